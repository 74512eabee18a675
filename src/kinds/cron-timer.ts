import { type Clock, wallTime } from '../base/clock.ts';
import type { NextSlot } from './schedule.ts';

/** Timers stand still in a suspend and ignore a clock that is set, so a long wait is taken in steps. */
const LOOK_INTERVAL = 30_000;

/** A timer can fire a moment before the wall clock reaches its slot. */
const TIMER_SLACK = 20;

/** A clock that goes back by less than a schedule's period, within these bounds, repeats no slot. */
const SMALL_JUMP = { least: 5 * 60_000, most: 3 * 3_600_000 };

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

  get isEarly(): boolean {
    return wallTime(this.clock) + TIMER_SLACK < this.slot + this.delay;
  }

  /** How long until the slot, or until the next look at the clock. */
  pause(): number {
    const now = wallTime(this.clock);
    if (this.slot === Infinity) this.delay = Math.round(Math.random() * this.jitter);
    if (now < this.lastRun && !this.wentBackALittle(now)) this.lastRun = -Infinity;
    if (now < this.slot) this.slot = this.nextSlot(Math.max(now, this.lastRun));
    const left = Math.max(0, this.slot + this.delay - now);
    return this.clock.neverJumps || left === Infinity ? left : Math.min(left, LOOK_INTERVAL);
  }

  /** A tick begins. The slots that pass until its end are skipped. */
  beginTick(isForSlot: boolean): void {
    if (isForSlot) this.lastRun = this.slot;
    this.slot = Infinity;
  }

  private wentBackALittle(now: number): boolean {
    const { lastRun } = this;
    const period = this.nextSlot(lastRun) - lastRun;
    return lastRun - now <= Math.min(Math.max(period, SMALL_JUMP.least), SMALL_JUMP.most);
  }
}
