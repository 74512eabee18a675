/** What an update has to do: a running tree, held against one that was built from the new definition. */
import { isDeepStrictEqual } from 'node:util';
import type { Member } from '../tree/member.ts';
import type { Tree } from '../tree/tree.ts';

export interface Plan {
  /** For each service that runs on: from its member in the new tree to its member in the running one. */
  readonly kept: Map<Member, Member>;
  /** The outermost members that leave. */
  readonly gone: Member[];
  /** What came from `add` and stays. */
  readonly extras: Member[];
}

export function planUpdate(tree: Tree, next: Tree): Plan {
  const plan: Plan = { kept: new Map(), gone: [], extras: [] };
  const added: Member[] = [];

  function match(now: Member, wanted: Member): void {
    plan.kept.set(wanted, now);
    for (const [name, child] of now.children ?? []) {
      const other = wanted.children?.get(name);
      if (other && !child.isLeaving && child.hold !== 'removed' && runsOn(child, other)) match(child, other);
      else if (!other && child.wasAdded && !child.isLeaving) added.push(child);
      else plan.gone.push(child);
    }
  }
  match(tree.root, next.root);

  // In the order in which they were added, so each comes after what it needs.
  const staying = new Set<Member>();
  for (const member of added) {
    const parts = [...member.walk()];
    const canStay = (part: Member): boolean =>
      !next.members.has(part.service) &&
      part.needs.every(
        (need) => parts.includes(need) || staying.has(need) || mayBeNeeded(next.at(need.path)?.outer, part),
      );
    if (parts.every(canStay)) staying.add(member);
    (staying.has(member) ? plan.extras : plan.gone).push(member);
  }
  return plan;
}

const mayBeNeeded = (provider: Member | undefined, by: Member): boolean =>
  provider !== undefined &&
  provider.blueprint.wraps !== 'singleton' &&
  (!provider.isOptional || by.outer.isOptional);

/** A service runs on if it is the same object, and an orchestrator if its own fields are the same. */
export function runsOn(now: Member, wanted: Member): boolean {
  if (!now.children || !wanted.children) return now.service === wanted.service;
  if (
    !isDeepStrictEqual(fieldsOf(now), fieldsOf(wanted)) ||
    now.blueprint.singleton !== wanted.blueprint.singleton
  )
    return false;
  // A singleton is made for its one child.
  return now.blueprint.wraps !== 'singleton' || runsOn(now.inner, wanted.inner);
}

function fieldsOf({ blueprint, needs }: Member): object {
  const { name, wraps, startTimeout, stopTimeout, restart, optional, contain, sequential } = blueprint;
  return {
    name,
    wraps,
    startTimeout,
    stopTimeout,
    restart,
    contain,
    optional: !!optional,
    sequential: !!sequential,
    needs: needs.map(({ path }) => path).sort(),
  };
}
