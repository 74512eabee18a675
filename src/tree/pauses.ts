import type { Member } from './member.ts';
import type { AnyService } from './types.ts';

/** Who is kept from running by a pause. */

export interface Pauses {
  /** Those that were paused themselves. */
  readonly paused: Set<Member>;
  /** Those, all that needs them, and all inside either. */
  onPause: ReadonlySet<Member>;
  readonly members: ReadonlyMap<AnyService, Member>;
}

/** Brings `isOnPause` up to date after any change of the tree or of its pauses. */
export function spreadPauses(tree: Pauses): ReadonlySet<Member> {
  for (const member of tree.onPause) member.isOnPause = false;
  for (const member of tree.paused)
    if (tree.members.get(member.service) !== member) tree.paused.delete(member);
  const affected = new Set(tree.paused);
  for (const member of affected) {
    member.isOnPause = true;
    for (const other of [...member.dependents, ...(member.children?.values() ?? [])]) affected.add(other);
  }
  tree.onPause = affected;
  return affected;
}
