/** With `.catch()` or `fallback()`, or a union whose last branch takes anything, a schema drops a value without complaint. */
import { isDeepStrictEqual } from 'node:util';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isContainer, keyOf, originOf, type Settings, setAt, valueAt, walk } from './entries.ts';
import { quoted } from './invisible.ts';
import type { Place } from './place.ts';
import { readingsOf } from './readings.ts';
import { validate } from './validate.ts';

/** Each costs a run of the schema. */
const MAX_SUSPECTS = 50;
const NONSENSE = Symbol('not a setting');

/** A value was dropped if nonsense in its place gives the same output. Then its other readings get their turn. */
export async function withoutFallbacks<T>(
  schema: StandardSchemaV1<unknown, T>,
  root: Place,
  { data, origins }: Settings,
  first: T,
  warn: (message: string) => void,
): Promise<T> {
  let output = first;
  const suspects = [...walk(data)]
    .filter(([path, value]) => !isContainer(value) && value !== null && valueAt(first, path) !== value)
    .filter(([path]) => root.at(path).isDeclared)
    .sort(([a], [b]) => Number(!origins.get(keyOf(a))?.variable) - Number(!origins.get(keyOf(b))?.variable))
    .slice(0, MAX_SUSPECTS);
  for (const [path, value] of suspects) {
    const { values } = await readingsOf(value, origins.get(keyOf(path)));
    if (values.some((one) => isDeepStrictEqual(one, valueAt(output, path)))) continue;
    const tryOut = (reading: unknown): Promise<StandardSchemaV1.Result<T>> => {
      setAt(data, path, reading);
      return validate(schema, data);
    };
    const isSame = (other: T): boolean => isDeepStrictEqual(valueAt(other, path), valueAt(output, path));
    const control = await tryOut(NONSENSE);
    let isDropped = !control.issues && isSame(control.value);
    let kept = value;
    for (const reading of values.slice(1)) {
      if (!isDropped) break;
      const result = await tryOut(reading);
      if (!result.issues && !isSame(result.value)) [output, kept, isDropped] = [result.value, reading, false];
    }
    setAt(data, path, kept);
    // A key that is not in the output may have been renamed.
    if (isDropped && valueAt(output, path) !== undefined)
      warn(
        `${originOf(origins, path)?.where}: ${quoted(path)} has the schema's fallback, in place of this value.`,
      );
  }
  return output;
}
