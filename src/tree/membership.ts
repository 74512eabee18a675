/** Places definitions in a tree, and refuses those that cannot run there. */

import type { Records } from '../base/lock.ts';
import type { Blueprint } from './blueprint.ts';
import { invalidTree } from './invalid-tree.ts';
import { Member } from './member.ts';
import { checkHasRecord } from './records.ts';
import type { AnyService } from './types.ts';

/** Who is in a tree. */
export interface Roster {
  readonly members: Map<AnyService, Member>;
  /** Resources that come from outside the tree. */
  readonly supplied: ReadonlyMap<AnyService, unknown>;
  /** Services that do not run here, though others may still wake them. */
  readonly absent: WeakSet<AnyService>;
  readonly seams: { readonly owner?: { readonly path: string }; readonly records?: Records };
  memberOf(service: AnyService): Member | undefined;
  blueprintOf(service: AnyService): Blueprint;
}

/** Adds a service and all below it. If that throws, the tree is as it was. */
export function enrol(tree: Roster, service: AnyService, parent?: Member): Member {
  const added = new Map<AnyService, Member>();
  const top = place(tree, service, parent, added);
  if (parent?.children?.has(service.name)) {
    throw invalidTree(`"${parent.path}" already has a service named "${service.name}". Rename one.`, top);
  }
  const isLater = inListOrder(added);

  for (const member of added.values()) {
    if (member.blueprint.catchesUp) checkHasRecord(member, tree.seams);
    const needs = Object.values(member.blueprint.needs);
    if (needs.length === 0) continue;
    for (const need of new Set(needs)) {
      const provider = added.get(need) ?? tree.memberOf(need);
      if (!provider && tree.supplied.has(need)) continue;
      if (!provider) throw unlisted(member, need);
      checkNeed(member, provider, isLater);
      member.needs.push(provider);
    }
  }

  parent?.children?.set(service.name, top);
  for (const [definition, member] of added) {
    tree.members.set(definition, member);
    member.link();
    for (const need of member.needs) if (!need.available) member.unavailableNeeds++;
  }
  return top;
}

/** Takes a member that has stopped out of its tree, with all below it. */
export function withdraw(tree: Roster, top: Member): void {
  top.parent?.children?.delete(top.service.name);
  for (const member of top.walk()) {
    tree.members.delete(member.service);
    tree.absent.add(member.service);
    member.unlink();
  }
}

function place(
  tree: Roster,
  service: AnyService,
  parent: Member | undefined,
  added: Map<AnyService, Member>,
): Member {
  const member = new Member(service, tree.blueprintOf(service), parent, tree.seams.owner?.path);
  const twin = added.get(service) ?? tree.members.get(service);
  if (twin)
    throw invalidTree(
      `"${service.name}" is listed twice, as ${twin.path} and ${member.path}. List it once.`,
      twin.parent,
      parent,
    );
  added.set(service, member);
  for (const child of member.blueprint.services ?? []) {
    member.children?.set(child.name, place(tree, child, member, added));
  }
  return member;
}

type IsLater = (member: Member, than: Member) => boolean;

/** Those that were in the tree before come first. Only a sequential orchestrator asks. */
function inListOrder(added: ReadonlyMap<AnyService, Member>): IsLater {
  let positions: Map<Member, number> | undefined;
  return (member, than) => {
    positions ??= new Map([...added.values()].map((each, index) => [each, index]));
    return (positions.get(member) ?? -1) > (positions.get(than) ?? -1);
  };
}

function unlisted(member: Member, { name }: AnyService): TypeError {
  const { path, parent } = member;
  if (!parent || parent.blueprint.wraps)
    return invalidTree(`${path} needs "${name}". Put both in the services of an orchestrator.`, member);
  const advice = parent.children?.has(name)
    ? 'The service of that name in the list is another object: list the one that is needed.'
    : 'Add it to the list.';
  return invalidTree(
    `${path} needs "${name}", which is not in the services of "${parent.path}". ${advice}`,
    member,
    parent,
  );
}

function checkNeed(member: Member, provider: Member, isLater: IsLater): void {
  if (provider.isBeingRemoved)
    throw invalidTree(`${member.path} needs ${provider.path}, which is being removed.`, member);
  if (provider.blueprint.wraps === 'singleton') {
    throw invalidTree(
      `${member.path} needs ${provider.path}, which is a singleton and may run elsewhere. Put both in one orchestrator with that singleton.`,
      member,
      provider,
    );
  }
  if (provider.isOptional && !member.outer.isOptional) {
    throw invalidTree(
      `${member.path} needs ${provider.path}, which is optional. Make both optional, or neither.`,
      member,
      provider,
    );
  }
  let peer: Member | undefined = member;
  while (peer && peer.parent !== provider.parent) peer = peer.parent;
  if (!peer) {
    throw invalidTree(
      `${member.path} needs ${provider.path}, which is inside another orchestrator. Move it to one that encloses both.`,
      member,
      provider.parent,
    );
  }
  if (peer.parent?.blueprint.sequential && isLater(provider, peer)) {
    throw invalidTree(
      `${member.path} needs ${provider.path}, which comes later in the sequential "${peer.parent.path}". List it earlier.`,
      member,
      peer.parent,
    );
  }
}
