import type { AnyActorRef, EventObject } from 'xstate';
import { type Cancel, type Clock, startTimer } from '../base/time/clock.ts';
import type { Running } from '../tree/running.ts';

/**
 * Delivers one actor's delayed events, in place of XState's scheduler. That one fires long and
 * infinite delays at once, and scans every timer in the system whenever any actor stops.
 */
export class DelayedEvents {
  private readonly pending = new Map<string, Cancel>();

  constructor(private readonly owner: Running & { readonly tree: { readonly clock: Clock } }) {}

  schedule(_source: AnyActorRef, _target: AnyActorRef, event: EventObject, delay: number, id: string): void {
    if (delay === Infinity) return;
    this.pending.get(id)?.();
    const cancel = startTimer(this.owner.tree.clock, delay, () => {
      this.pending.delete(id);
      this.owner.send(event, this.owner);
    });
    this.pending.set(id, cancel);
  }

  cancel(_source: unknown, id: string): void {
    this.pending.get(id)?.();
    this.pending.delete(id);
  }

  /** Delivers the pending start or stop deadline now. False if there is none. */
  expireDeadline(): boolean {
    const id = [...this.pending.keys()].find((key) =>
      /^xstate\.after\.(start|stop|force)Timeout\./.test(key),
    );
    if (id) this.owner.send({ type: id }, this.owner);
    return id !== undefined;
  }

  cancelAll(): void {
    for (const id of this.pending.keys()) this.cancel(undefined, id);
  }
}
