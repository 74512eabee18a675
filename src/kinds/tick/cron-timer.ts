import { type Clock, wallTime } from '../../base/time/clock.ts';
import type { NextSlot } from './schedule.ts';

/** Timers stand still in a suspend and ignore a clock that is set, so a long wait is taken in steps. */
const LOOK_INTERVAL = 30_000;

/** A timer can fire a moment before the wall clock reaches its slot. */
const TIMER_SLACK = 20;

/** A clock that goes back by less than a schedule's period, within these bounds, repeats no slot. */
const SMALL_JUMP = { least: 5 * 60_000, most: 3 * 3_600_000 };

/** How long to wait for the wall time `due`: until then, or until the next look at the clock. */
export function stepTowards(clock: Clock, due: number): number {
  const left = Math.max(0, due - wallTime(clock));
  return clock.neverJumps || left === Infinity ? left : Math.min(left, LOOK_INTERVAL);
}

/** Whether `now` is so far before a slot that has run that the schedule should go on from `now`, not wait. */
export function isFarBehind(nextSlot: NextSlot, lastRun: number, now: number): boolean {
  if (now >= lastRun) return false;
  const period = nextSlot(lastRun) - lastRun;
  return lastRun - now > Math.min(Math.max(period, SMALL_JUMP.least), SMALL_JUMP.most);
}

/** Follows the wall clock from one slot of a cron schedule to the next. */
export class CronTimer {
  /** The one that is waited for. */
  private slot = Infinity;
  private lastRun = -Infinity;
  private delay = 0;

  constructor(
    private readonly clock: Clock,
    private readonly nextSlot: NextSlot,
    private readonly jitter: number,
  ) {}

  get dueAt(): number {
    return this.slot + this.delay;
  }

  get isEarly(): boolean {
    return wallTime(this.clock) + TIMER_SLACK < this.dueAt;
  }

  /** How long until the slot, or until the next look at the clock. */
  pause(): number {
    const now = wallTime(this.clock);
    if (this.slot === Infinity) this.delay = Math.round(Math.random() * this.jitter);
    if (isFarBehind(this.nextSlot, this.lastRun, now)) this.lastRun = -Infinity;
    if (now < this.slot) this.slot = this.nextSlot(Math.max(now, this.lastRun));
    return stepTowards(this.clock, this.dueAt);
  }

  /** A tick begins, and gets its slot unless it was woken. The slots that pass until its end are skipped. */
  beginTick(wasWoken: boolean): number | undefined {
    const { slot } = this;
    this.slot = Infinity;
    if (wasWoken) return undefined;
    this.lastRun = slot;
    return slot;
  }
}
