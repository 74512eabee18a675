/** Finds the settings that a schema passes over, whatever the library. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isContainer, keyOf, type Path, type Settings, valueAt, walk } from './entries.ts';
import type { Place } from './place.ts';
import { validate } from './validate.ts';

/** Not a date or the bytes that YAML can give. */
const isPlain = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === '[object Object]';

/**
 * The outermost keys of `data` that are not in `output` and that the schema never looked at. Absence alone proves
 * nothing, since a transform may rename a key. So the schema runs once more, on a copy that notes each look.
 */
export async function unreadPaths(
  schema: StandardSchemaV1,
  root: Place,
  data: Record<string, unknown>,
  output: unknown,
): Promise<Path[]> {
  const read = new Set<string>();

  function* unread(value: unknown, path: Path): Generator<Path> {
    if (!isContainer(value)) return;
    const keys = Object.keys(value);
    const wasRead = (key: string): boolean => read.has(keyOf([...path, key]));
    // An object that the schema takes whole, as `z.any()` does, is read later by the program.
    const isTakenApart = (): boolean => path.length === 0 || root.at(path).listsKeys || keys.some(wasRead);
    const canLose = isPlain(value) && isTakenApart();
    for (const key of keys) {
      const below = [...path, key];
      if (canLose && !wasRead(key) && valueAt(output, below) === undefined) yield below;
      else yield* unread(value[key], below);
    }
  }

  function watched(value: unknown, path: Path): unknown {
    if (Array.isArray(value)) return value.map((item, index) => watched(item, [...path, String(index)]));
    if (!isPlain(value)) return value;
    const copy = {};
    for (const [key, inner] of Object.entries(value)) {
      let held = watched(inner, [...path, key]);
      Object.defineProperty(copy, key, {
        enumerable: true,
        configurable: true,
        get() {
          read.add(keyOf([...path, key]));
          return held;
        },
        set(next) {
          held = next;
        },
      });
    }
    return copy;
  }

  if (unread(data, []).next().done) return [];
  await validate(schema, watched(data, []));
  return [...unread(data, [])];
}

/** arktype lets unknown keys pass unless it is told otherwise, so that one is in its output shows no intent. */
export function passedThrough(schema: StandardSchemaV1, root: Place, { data, origins }: Settings): Path[] {
  if (schema['~standard'].vendor !== 'arktype') return [];
  return [...walk(data)]
    .map(([path]) => path)
    .filter((path) => {
      const origin = origins.get(keyOf(path));
      const isFromVariable = origin?.variable !== undefined || origin?.isImplied;
      return isFromVariable && root.at(path.slice(0, -1)).listsKeys && !root.at(path).isDeclared;
    });
}
