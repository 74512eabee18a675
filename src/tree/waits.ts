/** Waiting for members to start or to stop. An orchestrator's start, the operations of a host and `dev` all wait here. */
import { deferred } from '../base/async/promises.ts';
import { aggregate, isError, type ServiceError, stoppedError } from '../base/errors.ts';
import type { Member } from './member.ts';
import { affectedBy, findBlocker } from './ordering.ts';
import type { Running } from './running.ts';
import type { Tree } from './tree.ts';

/** Waits for some members, each until `isOver` holds for it. */
export class Wait {
  readonly pending = new Set<Member>();

  constructor(
    private readonly isOver: (member: Member) => boolean,
    /** Called after each member's wait has ended. */
    private readonly onProgress: () => void = () => {},
  ) {}

  add(member: Member): void {
    if (this.pending.has(member) || this.isOver(member)) return;
    this.pending.add(member);
    member.waits.push(this);
  }

  review(member: Member): void {
    if (!this.pending.has(member) || !this.isOver(member)) return;
    this.drop(member);
    this.onProgress();
  }

  cancel(): void {
    for (const member of this.pending) this.drop(member);
  }

  private drop(member: Member): void {
    this.pending.delete(member);
    member.waits.splice(member.waits.indexOf(this), 1);
  }
}

/** Something has happened to `member` that may end the waits for it, for what needs it or for what is inside it. */
export function reviewWaits(member: Member): void {
  for (const affected of affectedBy([member])) affected.reviewWaits();
}

/** Whether the start of an orchestrator can end without waiting any longer for this child. */
export const hasStarted = (child: Member): boolean =>
  child.isOnPause ||
  (['available', 'adding', 'excused', 'removing', 'removed'] as const).some((tag) => child.is(tag));

/** Resolves with the errors of the run that the member has now, if any, once that run has stopped. */
export async function whenStopped({ instance }: Member): Promise<ServiceError[]> {
  if (!instance) return [];
  instance.stopped ??= deferred();
  await instance.stopped.promise;
  return [...instance.errors];
}

/** Rejects once something keeps the member from being ready for good. If an update replaces it, this waits for the new one. */
export function whenReady(
  tree: Tree,
  member: Member,
  isEnough = (one: Member) => one.is('available'),
): Promise<void> {
  const hostRun = tree.root.instance;
  const { promise, resolve, reject } = deferred();
  function settle(): boolean {
    const successor = member.is('removed') && tree.at(member.path);
    const blocker = findBlocker(member);
    if (successor) whenReady(tree, successor, isEnough).then(resolve, reject);
    else if (isEnough(member)) resolve();
    else if (blocker) reject(blockedError(blocker));
    else if (hasEnded(hostRun)) reject(endedError(tree, hostRun, `${member.path} was ready`));
    else return false;
    return true;
  }
  const wait: Wait = new Wait(settle, () => wait.cancel());
  wait.add(member);
  // The root reviews its waits at the host's end.
  if (wait.pending.size > 0) wait.add(tree.root);
  return promise;
}

/** As an orchestrator's start does, this waits only for the first try of an optional service, and not for what is kept from running. */
export async function whenStarted(tree: Tree, member: Member): Promise<void> {
  const isRunning = (): boolean => tree.root.instance?.isActive === true;
  if (!isRunning()) return;
  try {
    await whenReady(tree, member, (one) => (one.isOptional ? hasStarted(one) : one.is('available')));
  } catch (error) {
    const hasFailed = isError(error) && 'errors' in error;
    if (!isRunning() || (hasFailed && !member.isOptional)) throw error;
  }
}

function blockedError(blocker: Member): Error {
  if (blocker.is('paused')) return stoppedError(`${blocker.path} is paused.`);
  if (blocker.is('removing') || blocker.is('removed')) return stoppedError(`${blocker.path} was removed.`);
  return blocker.is('failed')
    ? aggregate(blocker.finalErrors)
    : stoppedError(`${blocker.path} is standing by.`);
}

/** A clean stop counts as soon as it begins to stop services, since it may have to wait for a hook that awaits the call. */
const hasEnded = (hostRun: Running | undefined): boolean =>
  !hostRun ||
  hostRun.state === 'stopped' ||
  (hostRun.cleaningSince !== undefined && hostRun.errors.size === 0);

/** For a call that the end of the host has overtaken. */
export function endedError(tree: Tree, hostRun: Running | undefined, before: string): Error {
  const errors = [...(hostRun?.errors ?? [])];
  return errors.length > 0 ? aggregate(errors) : tree.cutShort(`The host stopped before ${before}.`);
}
