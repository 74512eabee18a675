import type { StandardSchemaV1 } from '@standard-schema/spec';
import { pathOfIssue } from '../../base/schema.ts';
import { MAX_DEPTH, type Path, setAt, valueAt } from './entries.ts';
import { plain } from './place.ts';
import { validate } from './validate.ts';

/**
 * The keys that a schema misses in `data`, as a tree. Any schema names these, even one that cannot list its keys.
 * It names only the outermost, so each that one of `names` goes on from is filled with `{}`, and it is asked again.
 */
export async function missingKeys(
  schema: StandardSchemaV1,
  data: Record<string, unknown>,
  names: readonly string[],
): Promise<Record<string, unknown>> {
  const missing = {};
  const letters = names.map(plain);
  const opened: Path[] = [];
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const trial = structuredClone(data);
    for (const path of opened) setAt(trial, path, {});
    const { issues = [] } = await validate(schema, trial);
    const before = opened.length;
    for (const path of issues.map(pathOfIssue)) {
      if (valueAt(trial, path) !== undefined || valueAt(missing, path) !== undefined) continue;
      setAt(missing, path, {});
      const start = plain(path.join(''));
      if (letters.some((name) => name !== start && name.startsWith(start))) opened.push(path);
    }
    if (opened.length === before) break;
  }
  return missing;
}
