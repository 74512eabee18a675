import type { AnyActorRef, AnyEventObject } from 'xstate';
import { type Cancel, type Clock, startTimer, wallTime } from '../base/time/clock.ts';
import { relayFrom } from './internals.ts';

/** A pending `after`, delayed `raise` or delayed `sendTo`. Its times are on the wall clock. */
export interface Timer {
  readonly source: AnyActorRef;
  readonly target: AnyActorRef;
  readonly event: AnyEventObject;
  /** What `cancel` knows it by. As in XState, a timer loses its id to a later one with the same id, and still fires. */
  id?: string;
  readonly startedAt: number;
  readonly dueAt: number;
}

/**
 * The timers of users' actors, in place of XState's scheduler. That one keeps no due time that a restore could use,
 * fires a delay of over 24 days at once, and scans every timer whenever any actor stops.
 */
export class Timers {
  /** Told of each timer that is set, and of each that fires or is cancelled. */
  onChange?: (timer: Timer, isPending: boolean) => void;
  onFire?: (timer: Timer) => void;
  private readonly cancels = new Map<Timer, Cancel>();
  /** Each actor's timers, by their id or, without one, by themselves. */
  private readonly bySource = new WeakMap<AnyActorRef, Map<string | Timer, Timer>>();

  static of({ system }: AnyActorRef): Timers {
    return system.scheduler as Timers;
  }

  constructor(
    system: AnyActorRef['system'],
    private readonly clock: Clock,
  ) {
    system.scheduler = this;
  }

  get now(): number {
    return wallTime(this.clock);
  }

  /** In the order in which they were set. */
  get pending(): Timer[] {
    return [...this.cancels.keys()];
  }

  schedule(
    source: AnyActorRef,
    target: AnyActorRef,
    event: AnyEventObject,
    delay: number,
    id?: string,
  ): void {
    const { now } = this;
    // NaN counts as no delay, as it does for Node.
    if (delay !== Infinity)
      this.add({ source, target, event, id, startedAt: now, dueAt: now + (delay || 0) }, now);
  }

  add(timer: Timer, now: number): void {
    const own = this.bySource.get(timer.source) ?? new Map<string | Timer, Timer>();
    this.bySource.set(timer.source, own);
    const namesake = timer.id === undefined ? undefined : own.get(timer.id);
    if (namesake) own.set(Object.assign(namesake, { id: undefined }), namesake);
    own.set(timer.id ?? timer, timer);
    this.cancels.set(
      timer,
      startTimer(this.clock, Math.max(0, timer.dueAt - now), () => this.fire(timer)),
    );
    this.onChange?.(timer, true);
  }

  /** Delivers the timer's event now, unless it has been cancelled. */
  fire(timer: Timer): void {
    if (!this.remove(timer)) return;
    this.onFire?.(timer);
    relayFrom(timer.source, timer.target, timer.event);
  }

  cancel(source: AnyActorRef, id: string): void {
    const timer = this.bySource.get(source)?.get(id);
    if (timer) this.remove(timer);
  }

  cancelAll(source: AnyActorRef): void {
    for (const timer of this.bySource.get(source)?.values() ?? []) this.remove(timer);
  }

  private remove(timer: Timer): boolean {
    const cancel = this.cancels.get(timer);
    if (!cancel) return false;
    cancel();
    this.cancels.delete(timer);
    this.bySource.get(timer.source)?.delete(timer.id ?? timer);
    this.onChange?.(timer, false);
    return true;
  }
}
