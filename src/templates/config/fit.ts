/** Finds the reading of each value that the schema accepts. Only its complaints can tell, whatever the library. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { pathOfIssue } from '../../base/schema.ts';
import { isContainer, keyOf, type Path, type Settings, setAt, valueAt } from './entries.ts';
import { type Readings, readingsOf } from './readings.ts';
import { validate } from './validate.ts';

/** A round moves every refused value on, so this bounds only chains: JSON, a union's tag in it, then its fields. */
const MAX_ROUNDS = 20;
const MAX_COMBINATIONS = 256;

/** A value that the schema has refused. */
export interface Attempt extends Readings {
  readonly path: Path;
  /** One for each reading that was refused, unless by a single branch of a union. */
  readonly messages: string[];
  index: number;
  /** Each reading was refused by some branch of a union, which leaves open that one branch takes it. */
  isContested?: boolean;
}

export interface Fit<T> {
  readonly result: StandardSchemaV1.Result<T>;
  /** By `keyOf(path)`. */
  readonly attempts: ReadonlyMap<string, Attempt>;
}

/** Leaves the readings that it ends on in `data`. */
export async function fit<T>(
  schema: StandardSchemaV1<unknown, T>,
  { data, origins }: Settings,
): Promise<Fit<T>> {
  const attempts = new Map<string, Attempt>();
  let result = await validate(schema, data);
  for (let round = 0; result.issues && round < MAX_ROUNDS; round++) {
    const seen = new Set<string>();
    const moved: Attempt[] = [];
    for (const { path, message, isBranch } of complaintsOf(result.issues)) {
      const key = keyOf(path);
      const value = valueAt(data, path);
      if (seen.has(key) || value === undefined || (isContainer(value) && !attempts.has(key))) continue;
      seen.add(key);
      const attempt: Attempt = attempts.get(key) ?? {
        ...(await readingsOf(value, origins.get(key))),
        path,
        messages: [],
        index: 0,
      };
      attempts.set(key, attempt);
      if (!isBranch) attempt.messages[attempt.index] = message;
      if (attempt.index + 1 < attempt.values.length) moved.push(attempt);
      else attempt.isContested = isBranch && attempt.index > 0;
    }
    if (moved.length === 0) break;
    for (const attempt of moved) setAt(data, attempt.path, attempt.values[++attempt.index]);
    result = await validate(schema, data);
  }

  const contested = [...attempts.values()].filter(({ isContested }) => isContested);
  const combinations = contested.reduce((count, { values }) => count * values.length, 1);
  if (!result.issues || contested.length === 0) return { result, attempts };
  for (let combination = 0; combination < Math.min(combinations, MAX_COMBINATIONS); combination++) {
    let rest = combination;
    for (const { path, values } of contested) {
      setAt(data, path, values[rest % values.length]);
      rest = Math.floor(rest / values.length);
    }
    const other = await validate(schema, data);
    if (!other.issues) return { result: other, attempts };
  }
  for (const { path, values, index } of contested) setAt(data, path, values[index]);
  return { result, attempts };
}

/** A union's one issue has those of its branches inside: in zod 4, in valibot and in zod 3. */
interface Issue extends StandardSchemaV1.Issue {
  readonly errors?: readonly (readonly Issue[])[];
  readonly issues?: readonly Issue[];
  readonly unionErrors?: readonly { readonly issues: readonly Issue[] }[];
}

function* complaintsOf(
  issues: readonly Issue[],
  above?: Path,
): Generator<{ path: Path; message: string; isBranch: boolean }> {
  for (const issue of issues) {
    const path = [...(above ?? []), ...pathOfIssue(issue)];
    yield { path, message: issue.message, isBranch: above !== undefined };
    const inner = issue.errors ?? issue.issues;
    if (Array.isArray(inner)) yield* complaintsOf(inner.flat().filter(isIssue), path);
    for (const branch of issue.unionErrors ?? []) yield* complaintsOf(branch.issues, []);
  }
}

const isIssue = (value: unknown): value is Issue => isContainer(value) && typeof value.message === 'string';
