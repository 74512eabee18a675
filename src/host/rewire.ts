/** The one step of an update that changes the tree. All that leaves, and all that needs it, has stopped. */
import { Member } from '../tree/member.ts';
import { spreadPauses } from '../tree/pauses.ts';
import type { Tree } from '../tree/tree.ts';
import type { Plan } from './update-plan.ts';

/** Returns the outermost of the new members, in list order. */
export function rewire(tree: Tree, next: Tree, { kept, gone, extras }: Plan): Member[] {
  const before = new Map(tree.members);
  const actual = new Map(kept);
  const fresh: Member[] = [];
  const wasPaused = new Set([...tree.paused].map(({ path }) => path));
  const extraParts = extras.flatMap((extra) => [...extra.walk()]);
  for (const member of gone) member.supervisor?.cancelTimerOf(member);

  tree.members.clear();
  for (const wanted of next.root.walk()) {
    const parent = wanted.parent && actual.get(wanted.parent);
    const member = kept.get(wanted) ?? new Member(wanted.service, wanted.blueprint, parent);
    if (!kept.has(wanted)) {
      if (wanted.parent && kept.has(wanted.parent)) fresh.push(member);
      member.isPaused = wasPaused.has(member.path) && member === member.outer;
      if (member.isPaused) tree.paused.add(member);
    }
    Object.assign(member, { service: wanted.service, blueprint: wanted.blueprint, wasAdded: false });
    member.children?.clear();
    parent?.children?.set(member.service.name, member);
    tree.members.set(member.service, member);
    actual.set(wanted, member);
  }
  for (const extra of extras) extra.parent?.children?.set(extra.service.name, extra);
  for (const part of extraParts) tree.members.set(part.service, part);

  for (const [wanted, member] of actual)
    member.needs = wanted.needs.map((need) => actual.get(need) as Member);
  for (const part of extraParts) part.needs = part.needs.map((need) => tree.at(need.path)?.outer as Member);
  for (const member of tree.members.values()) member.forgetDependents();
  for (const member of tree.members.values()) {
    member.unavailableNeeds = member.needs.filter((need) => !need.available).length;
    member.link();
  }

  for (const [service, { path }] of before) {
    if (tree.members.has(service)) continue;
    tree.formerPaths.set(service, path);
    tree.absent.add(service);
  }
  spreadPauses(tree);
  return fresh;
}
