/** Which keys a program plainly has, as against those that lie below a union, a nullable object or the like. */
import { type Path, valueAt } from './entries.ts';
import type { Outliner } from './outline.ts';

export type IsOutright = (path: Path) => boolean;

/** The file has the key, the schema misses it in an object of the file, or JSON Schema has it under plain objects. */
export function outrightKeys(outliner: Outliner, inFile: unknown, missing: unknown): IsOutright {
  const has = (tree: unknown, path: Path): boolean => valueAt(tree, path) !== undefined;
  return (path) => {
    const asProperties = path.flatMap((key) => ['properties', key]);
    const isMissed = has(missing, path) && has(inFile, path.slice(0, -1));
    return has(inFile, path) || isMissed || has(outliner.root, asProperties);
  };
}
