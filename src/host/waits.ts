/** Lets an operation on a running tree wait until members are ready, or have stopped. */
import { type Deferred, deferred } from '../base/deferred.ts';
import { aggregate, type ServiceError, stoppedError } from '../base/errors.ts';
import type { Member } from '../tree/member.ts';
import { findBlocker } from '../tree/ordering.ts';
import type { Tree, TreeEvent } from '../tree/tree.ts';

export class Waits {
  private readonly forReady = new Map<Member, Deferred<void>>();
  private readonly forStop = new Map<Member, Deferred<void>>();

  constructor(private readonly tree: Tree) {
    tree.subscribe((event) => this.observe(event));
  }

  /** Rejects once something keeps the member from it for good. */
  whenReady(member: Member): Promise<void> {
    const ready = this.forReady.get(member) ?? deferred();
    this.forReady.set(member, ready);
    this.rejectIfBlocked(member);
    return ready.promise;
  }

  /** Resolves with the errors of the run that the member has now, if any, once that has stopped. */
  async whenStopped(member: Member): Promise<ServiceError[]> {
    const { instance } = member;
    if (!instance) return [];
    const stopped = this.forStop.get(member) ?? deferred();
    this.forStop.set(member, stopped);
    await stopped.promise;
    return [...instance.errors];
  }

  rejectIfBlocked(member: Member): void {
    const blocker = this.forReady.has(member) && findBlocker(member);
    if (!blocker) return;
    const why = blocker.isPaused
      ? 'is paused'
      : blocker.hold === 'standby'
        ? 'is standing by'
        : 'was removed';
    const hasFailed = blocker.hold === 'failed' && !blocker.isPaused;
    take(this.forReady, member)?.reject(
      hasFailed ? aggregate(blocker.finalErrors ?? []) : stoppedError(`${blocker.path} ${why}.`),
    );
  }

  /** Whoever waits for a member that an update has taken out now waits for the one at its path. */
  passOn(gone: Member, successor: Member | undefined): void {
    const ready = take(this.forReady, gone);
    if (ready && successor) this.whenReady(successor).then(ready.resolve, ready.reject);
    else ready?.reject(stoppedError(`${gone.path} was removed.`));
  }

  private observe({ type, member }: TreeEvent): void {
    if (type === 'ready' && !member.dismissed) {
      member.isBeingAdded = false;
      take(this.forReady, member)?.resolve();
    } else if (type === 'abandoned' || type === 'standby' || type === 'paused') {
      for (const waiting of this.forReady.keys()) this.rejectIfBlocked(waiting);
    } else if (type === 'stopped') {
      take(this.forStop, member)?.resolve();
      if (member === this.tree.root) this.rejectAll([...(member.instance?.errors ?? [])]);
    }
  }

  private rejectAll(errors: ServiceError[]): void {
    for (const member of this.forReady.keys())
      take(this.forReady, member)?.reject(endedError(errors, `${member.path} was ready`));
  }
}

export const endedError = (errors: readonly ServiceError[], before: string): Error =>
  errors.length > 0 ? aggregate(errors) : stoppedError(`The host stopped before ${before}.`);

function take(waits: Map<Member, Deferred<void>>, member: Member): Deferred<void> | undefined {
  const wait = waits.get(member);
  waits.delete(member);
  return wait;
}
