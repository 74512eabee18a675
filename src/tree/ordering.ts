/**
 * Who may start and who may stop, across the whole tree. A member starts once all that it needs is
 * available. Once dismissed, it is told to stop when nothing that needs it is running.
 */
import type { ServiceError } from '../base/errors.ts';
import type { Member } from './member.ts';
import type { Running } from './running.ts';

export function startIfPossible(member: Member): void {
  if (member.instance || member.hold || member.isPaused || member.isLeaving || member.unavailableNeeds > 0)
    return;
  for (let above = member.parent; above; above = above.parent) {
    if (above.dismissed || !above.instance?.isActive) return;
  }
  member.supervisor?.spawn(member);
}

export function markStarting(member: Member, instance: Running): void {
  member.instance = instance;
  for (const need of member.needs) need.runningDependents++;
}

export function markReady(member: Member): void {
  if (member.dismissed) return;
  member.available = true;
  member.isUnawaited = false;
  for (const dependent of member.dependents) dependent.unavailableNeeds--;
  for (const dependent of member.dependents) startIfPossible(dependent);
  member.supervisor?.childIsReady(member);
}

export function markUnavailable(member: Member): void {
  if (!member.available) return;
  member.available = false;
  for (const dependent of member.dependents) dependent.unavailableNeeds++;
  member.supervisor?.childIsDown(member);
}

export function dismiss(member: Member): void {
  if (!member.instance || member.dismissed) return;
  member.dismissed = true;
  markUnavailable(member);
  stopIfUnneeded(member);
}

/** For a restart. A stop goes level by level instead, as what needs an orchestrator outlives none of it. */
export function dismissWithDependents(member: Member): void {
  for (const affected of withDependents(member)) dismiss(affected);
}

export function stopIfUnneeded(member: Member): void {
  if (member.dismissed && member.runningDependents === 0) member.supervisor?.stopChild(member);
}

export function markStopped(member: Member): void {
  member.instance = undefined;
  member.dismissed = false;
  for (const need of member.needs) need.runningDependents--;
  for (const need of member.needs) stopIfUnneeded(need);
  member.supervisor?.childHasStopped(member);
}

/** A member and all that need it, at any remove. */
export function withDependents(member: Member): Set<Member> {
  const found = new Set([member]);
  for (const { dependents } of found) for (const dependent of dependents) found.add(dependent);
  return found;
}

/** What keeps a member from being ready for good: itself, a need or an orchestrator, paused, failed, removed or standing by. */
export function findBlocker(member: Member): Member | undefined {
  const suspects = new Set([member]);
  for (const suspect of suspects) {
    if (
      suspect.isPaused ||
      suspect.hold === 'failed' ||
      suspect.hold === 'removed' ||
      suspect.hold === 'standby'
    )
      return suspect;
    for (const need of suspect.needs) if (!need.available) suspects.add(need);
    if (suspect.parent) suspects.add(suspect.parent);
  }
  return undefined;
}

/** `top` and all below it, each after what it needs and what it contains; otherwise in list order. */
export function inDependencyOrder(top: Member): Member[] {
  const unvisited = new Set(top.walk());
  const order: Member[] = [];
  // A stack of our own, since a chain of needs can be deeper than the call stack.
  const stack = [{ member: top, expanded: false }];
  for (let step = stack.pop(); step; step = stack.pop()) {
    const { member, expanded } = step;
    if (expanded) order.push(member);
    else if (unvisited.delete(member)) {
      stack.push({ member, expanded: true });
      const first = [...member.needs, ...(member.children?.values() ?? [])];
      for (const other of first.reverse()) stack.push({ member: other, expanded: false });
    }
  }
  return order;
}

/** Reloads each service below `top` that is ready, one at a time, needs before their dependents. */
export async function reloadInOrder(top: Member): Promise<ServiceError[]> {
  const errors: ServiceError[] = [];
  for (const member of inDependencyOrder(top)) {
    if (!member.children) errors.push(...((await member.instance?.requestReload()) ?? []));
  }
  return errors;
}
