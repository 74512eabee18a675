import type { AnyActorRef } from 'xstate';
import { parentOf, wrapDelivery } from '../internals.ts';
import { type Timer, Timers } from '../timers.ts';
import { type AnySnapshot, pathsIn, type TreeState } from './snapshots.ts';

/**
 * The last good state of a running tree of actors: the one after the last event that all of them have handled without
 * the root failing. XState never changes a snapshot, so keeping up costs only a note of each actor that an event reaches.
 */
export class Checkpoint implements TreeState {
  readonly timers = new Set<Timer>();
  /** It no longer follows the actors, because the root has failed or been stopped, or `close` was called. */
  isClosed = false;
  private readonly snapshots = new WeakMap<AnyActorRef, AnySnapshot>();
  /** What has happened since the last good state. */
  private readonly reached = new Set<AnyActorRef>();
  private readonly timerChanges = new Map<Timer, boolean>();
  private depth = 0;

  /** `root` has yet to start. Start it in a `step`. */
  constructor(
    readonly root: AnyActorRef,
    private readonly onChange: () => void,
  ) {
    for (const actor of pathsIn(root).keys()) this.snapshots.set(actor, actor.getSnapshot());
    root.system.inspect(({ type, actorRef }) => {
      const actor = actorRef as AnyActorRef;
      if ((type === '@xstate.actor' || type === '@xstate.event') && this.follows(actor))
        this.reached.add(actor);
    });
    Timers.of(root).onChange = (timer, isPending) => {
      if (this.follows(timer.source)) this.timerChanges.set(timer, isPending);
    };
    wrapDelivery(root.system, (deliver) => this.step(deliver));
  }

  get isInStep(): boolean {
    return this.depth > 0;
  }

  snapshotOf = (actor: AnyActorRef): AnySnapshot => this.snapshots.get(actor) ?? actor.getSnapshot();

  /** Runs `task`, and all the events that it sets off, as one step. */
  step(task: () => void): void {
    this.depth++;
    try {
      task();
    } finally {
      if (--this.depth === 0) this.catchUp();
    }
  }

  close(): void {
    this.isClosed = true;
  }

  /** A service can have other actors in the same system. */
  private follows(actor: AnyActorRef | undefined): boolean {
    return !this.isClosed && actor !== undefined && (actor === this.root || this.follows(parentOf(actor)));
  }

  private catchUp(): void {
    const { status } = this.root.getSnapshot();
    if (status === 'error' || status === 'stopped') this.close();
    if (this.isClosed) return;
    let hasChanged = this.timerChanges.size > 0;
    for (const actor of this.reached) {
      hasChanged ||= this.snapshots.get(actor) !== actor.getSnapshot();
      this.snapshots.set(actor, actor.getSnapshot());
    }
    for (const [timer, isPending] of this.timerChanges) {
      if (isPending) this.timers.add(timer);
      else this.timers.delete(timer);
    }
    this.reached.clear();
    this.timerChanges.clear();
    if (hasChanged) this.onChange();
  }
}
