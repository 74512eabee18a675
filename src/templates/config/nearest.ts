import { distance } from '../../base/spelling.ts';
import type { Path } from './entries.ts';
import { type Place, plain } from './place.ts';

/** A recursive schema has keys without end. The shallowest are compared. */
const MAX_KEYS = 2000;
const MAX_LETTERS = 100;

/** The paths that are worth suggesting. `*` stands for any key of a record. */
export function suggestions(root: Place): Path[] {
  const places = [root];
  for (const place of places) {
    for (const key of [...place.keys, ...(place.isRecord ? ['*'] : [])]) {
      if (places.length > MAX_KEYS) break;
      const child = place.child(key);
      if (child.isDeclared || !root.isDeclared) places.push(child);
    }
  }
  return places.slice(1).map(({ path }) => path);
}

export function nearest(path: Path, paths: readonly Path[]): Path | undefined {
  const lettersOf = (one: Path): string => plain(one.join('')).slice(0, MAX_LETTERS);
  const wanted = lettersOf(path);
  // By the share of letters that differ, or the shortest key would be nearest to every short name.
  const scores = paths.map(lettersOf).map((one) => distance(wanted, one) / (wanted.length + one.length + 1));
  return paths[scores.indexOf(Math.min(...scores))];
}
