import { invalid, type ServiceError, stoppedError } from '../base/errors.ts';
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
import { spreadPauses } from '../tree/pauses.ts';
import type { Tree } from '../tree/tree.ts';
import type { AnyService } from '../tree/types.ts';
import type { Waits } from './waits.ts';

/** `add`, `remove`, `restart`, `pause` and `resume` on a running tree. Any number may be under way at once. */
export class Changes {
  /** The members that are being removed, each with a promise of the errors of its stop. */
  readonly removals = new Map<Member, Promise<ServiceError[]>>();

  constructor(
    private readonly tree: Tree,
    private readonly waits: Waits,
  ) {}

  async add(service: AnyService): Promise<void> {
    if (!isService(service)) throw invalid(`add() takes a service, not ${showNonService(service)}`);
    // Each operation first leaves its caller's stack, which may be that of a hook, halfway through a transition.
    await undefined;
    const member = enrol(this.tree, service, this.orchestrator('add'));
    member.isBeingAdded = true;
    member.wasAdded = true;
    spreadPauses(this.tree);
    this.tree.emit({ type: 'added', member });
    const ready = this.waits.whenReady(member);
    startIfPossible(member);
    try {
      await ready;
    } catch (error) {
      if (this.tree.root.instance?.isActive && !member.isLeaving) await this.takeOut(member);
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
    const member = this.child('restart', 'restarted', service);
    if (member.isOnPause) throw stoppedError(`${findBlocker(member)?.path} is paused. Resume it first.`);
    forgetFailures(member);
    member.restarts++;
    dismissWithDependents(member);
    const ready = Promise.all([member, ...returningWith(member)].map((other) => this.waits.whenReady(other)));
    startIfPossible(member);
    await ready;
  }

  async pause(service: AnyService): Promise<{ errors: ServiceError[] }> {
    await undefined;
    const member = this.child('pause', 'paused', service);
    const wasPaused = member.isPaused;
    const stopped = [...withDependents(member)].map((affected) => this.waits.whenStopped(affected));
    this.tree.paused.add(member);
    member.isPaused = true;
    forgetFailures(member);
    const affected = spreadPauses(this.tree);
    dismissWithDependents(member);
    for (const other of affected) other.supervisor?.stopAwaiting(other);
    if (!wasPaused) this.tree.emit({ type: 'paused', member });
    return { errors: [...new Set((await Promise.all(stopped)).flat())] };
  }

  async resume(service: AnyService): Promise<void> {
    await undefined;
    const member = this.child('resume', 'resumed', service);
    if (!member.isPaused) {
      if (member.isOnPause)
        throw invalid(`${member.path} is paused because of ${findBlocker(member)?.path}. Resume that.`);
      return;
    }
    this.tree.paused.delete(member);
    member.isPaused = false;
    spreadPauses(this.tree);
    const returning = findBlocker(member) ? [] : [member, ...returningWith(member)];
    const ready = Promise.all(returning.map((other) => this.waits.whenReady(other)));
    this.tree.emit({ type: 'resumed', member });
    startIfPossible(member);
    await ready;
  }

  private orchestrator(operation: string): Member {
    const { root } = this.tree;
    if (!root.inner.children)
      throw invalid(`${operation}() needs an orchestrator at the root, and ${root.path} is not one.`);
    requireRunning(this.tree, operation);
    return root.inner;
  }

  /** The member of a service that has an orchestrator to stop and start it. */
  private child(operation: string, done: string, service: AnyService): Member {
    this.orchestrator(operation);
    const member = this.tree.find(service).outer;
    if (!member.parent) throw invalid(`${member.path} cannot be ${done}: it is the root.`);
    if (member.isBeingRemoved) throw stoppedError(`${member.path} is being removed.`);
    return member;
  }

  private takeOut(member: Member): Promise<ServiceError[]> {
    const earlier = this.removals.get(member);
    if (earlier || (member.hold === 'removed' && !member.isLeaving)) return earlier ?? Promise.resolve([]);
    const done = this.waits.whenStopped(member).then((errors) => {
      this.removals.delete(member);
      withdraw(this.tree, member);
      spreadPauses(this.tree);
      this.tree.emit({ type: 'removed', member });
      return errors;
    });
    this.removals.set(member, done);
    member.hold = 'removed';
    for (const part of member.walk()) this.waits.rejectIfBlocked(part);
    member.supervisor?.cancelTimerOf(member);
    dismiss(member);
    member.supervisor?.stopAwaiting(member);
    return done;
  }
}

export function requireRunning({ root }: Tree, operation: string): void {
  if (!root.instance?.isActive)
    throw stoppedError(`${operation}() needs a running host, and ${root.path} is not running.`);
}

/** Ends a backoff, revives one that has failed for good, and resets the count. */
export function forgetFailures(member: Member): void {
  if (member.hold === 'backoff' || member.hold === 'failed') member.hold = undefined;
  member.failures = 0;
  member.supervisor?.cancelTimerOf(member);
}

/** The dependents that start again with `member`. One under another singleton may do so on another replica. */
const returningWith = (member: Member): Member[] =>
  [...withDependents(member)].filter(
    (other) => other !== member && other.singleton === member.singleton && !findBlocker(other),
  );
