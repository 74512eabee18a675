import { type Deferred, deferred } from '../base/deferred.ts';
import { aggregate, invalid, type ServiceError, stoppedError } from '../base/errors.ts';
import { showNonService } from '../base/spec.ts';
import { isService } from '../tree/blueprint.ts';
import type { Member } from '../tree/member.ts';
import { enrol, withdraw } from '../tree/membership.ts';
import {
  dismiss,
  dismissWithDependents,
  findBlocker,
  startIfPossible,
  withDependents,
} from '../tree/ordering.ts';
import type { Tree, TreeEvent } from '../tree/tree.ts';
import type { AnyService } from '../tree/types.ts';

/** `add`, `remove` and `restart` on a running tree. Any number may be under way at once. */
export class Changes {
  private readonly awaitingReady = new Map<Member, Deferred<void>>();
  private readonly removals = new Map<Member, { done: Promise<ServiceError[]>; finish(): void }>();

  constructor(private readonly tree: Tree) {
    tree.subscribe((event) => this.observe(event));
  }

  async add(service: AnyService): Promise<void> {
    if (!isService(service)) throw invalid(`add() takes a service, not ${showNonService(service)}`);
    // Out of the caller's stack, which may be that of a hook, halfway through a transition.
    await undefined;
    const member = enrol(this.tree, service, this.orchestrator('add'));
    member.isBeingAdded = true;
    this.tree.emit({ type: 'added', member });
    const ready = this.whenReady(member);
    startIfPossible(member);
    try {
      await ready;
    } catch (error) {
      if (this.tree.root.instance?.isActive) await this.takeOut(member);
      throw error;
    }
  }

  async remove(service: AnyService): Promise<{ errors: ServiceError[] }> {
    await undefined;
    const parent = this.orchestrator('remove');
    const member = this.tree.find(service).outer;
    if (member.parent !== parent) {
      throw invalid(
        `${member.path} cannot be removed: it is not directly in the services of "${parent.path}".`,
      );
    }
    const user = [...member.dependents].find((dependent) => !dependent.isBeingRemoved);
    if (user) throw invalid(`${member.path} cannot be removed: ${user.path} needs it. Remove that first.`);
    return { errors: await this.takeOut(member) };
  }

  async restart(service: AnyService): Promise<void> {
    await undefined;
    this.orchestrator('restart');
    const member = this.tree.find(service).outer;
    if (!member.parent) throw invalid(`${member.path} cannot be restarted: it is the root.`);
    if (member.isBeingRemoved) throw stoppedError(`${member.path} is being removed.`);
    if (member.hold === 'backoff' || member.hold === 'failed') member.hold = undefined;
    member.failures = 0;
    member.restarts++;
    member.supervisor?.cancelTimerOf(member);
    dismissWithDependents(member);
    // What runs under another singleton may come back on another replica.
    const returning = [...withDependents(member)].filter(
      (other) => other === member || (other.singleton === member.singleton && !findBlocker(other)),
    );
    const ready = Promise.all(returning.map((other) => this.whenReady(other)));
    startIfPossible(member);
    await ready;
  }

  private orchestrator(operation: string): Member {
    const { root } = this.tree;
    if (!root.inner.children)
      throw invalid(`${operation}() needs an orchestrator at the root, and ${root.path} is not one.`);
    if (!root.instance?.isActive)
      throw stoppedError(`${operation}() needs a running host, and ${root.path} is not running.`);
    return root.inner;
  }

  private whenReady(member: Member): Promise<void> {
    const ready = this.awaitingReady.get(member) ?? deferred();
    this.awaitingReady.set(member, ready);
    this.rejectIfBlocked(member);
    return ready.promise;
  }

  private takeWait(member: Member): Deferred<void> | undefined {
    const ready = this.awaitingReady.get(member);
    this.awaitingReady.delete(member);
    return ready;
  }

  private rejectIfBlocked(member: Member): void {
    const blocker = findBlocker(member);
    if (!blocker) return;
    const error =
      blocker.hold === 'failed'
        ? aggregate(blocker.finalErrors ?? [])
        : stoppedError(`${blocker.path} ${blocker.hold === 'standby' ? 'is standing by' : 'was removed'}.`);
    this.takeWait(member)?.reject(error);
  }

  private takeOut(member: Member): Promise<ServiceError[]> {
    const earlier = this.removals.get(member);
    if (earlier || member.hold === 'removed') return earlier?.done ?? Promise.resolve([]);
    const { instance } = member;
    const { promise: stopped, resolve: finish } = deferred();
    const done = stopped.then(() => {
      this.removals.delete(member);
      withdraw(this.tree, member);
      this.tree.emit({ type: 'removed', member });
      return [...(instance?.errors ?? [])];
    });
    this.removals.set(member, { done, finish });
    member.hold = 'removed';
    for (const part of member.walk()) this.rejectIfBlocked(part);
    member.supervisor?.cancelTimerOf(member);
    dismiss(member);
    member.supervisor?.stopAwaiting(member);
    if (!instance) finish();
    return done;
  }

  private observe({ type, member }: TreeEvent): void {
    if (type === 'ready' && !member.dismissed) {
      member.isBeingAdded = false;
      this.takeWait(member)?.resolve();
    } else if (type === 'abandoned' || type === 'standby') {
      for (const waiting of this.awaitingReady.keys()) this.rejectIfBlocked(waiting);
    } else if (type === 'stopped') {
      this.removals.get(member)?.finish();
      if (member === this.tree.root) this.rejectAll([...(member.instance?.errors ?? [])]);
    }
  }

  private rejectAll(errors: ServiceError[]): void {
    for (const member of this.awaitingReady.keys()) {
      const error =
        errors.length > 0
          ? aggregate(errors)
          : stoppedError(`The host stopped before ${member.path} was ready.`);
      this.takeWait(member)?.reject(error);
    }
  }
}
