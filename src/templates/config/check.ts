/** Settings against their schema. */
import { types } from 'node:util';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalid } from '../../base/errors.ts';
import { pathOfIssue } from '../../base/schema.ts';
import { keyOf, type Origin, type Path, type Settings, setAt, valueAt, walk } from './entries.ts';

const MAX_ISSUES = 10;
const MAX_MESSAGE_LENGTH = 1000;

export async function validate<T>(
  schema: StandardSchemaV1<unknown, T>,
  data: unknown,
): Promise<StandardSchemaV1.Result<T>> {
  try {
    return await schema['~standard'].validate(data);
  } catch (error) {
    // Its message could hold a value.
    return {
      issues: [
        { message: `the schema threw ${types.isNativeError(error) ? `a ${error.name}` : 'something'}` },
      ],
    };
  }
}

/** `sources` says where a missing setting was looked for. */
export async function check<T>(
  schema: StandardSchemaV1<unknown, T>,
  settings: Settings,
  sources: string,
): Promise<T> {
  const { data, origins } = settings;
  let result = await validate(schema, data);
  const firstIssues = new Map<string, StandardSchemaV1.Issue>();
  for (const issue of result.issues ?? []) {
    const path = pathOfIssue(issue);
    const otherReading = origins.get(keyOf(path))?.otherReading;
    if (otherReading === undefined || firstIssues.has(keyOf(path))) continue;
    firstIssues.set(keyOf(path), issue);
    setAt(data, path, otherReading);
  }
  if (firstIssues.size > 0) result = await validate(schema, data);
  if (!result.issues) return result.value;

  const lines = result.issues.slice(0, MAX_ISSUES).map((issue) => {
    const path = pathOfIssue(issue);
    const value = valueAt(data, path);
    const where = (value === undefined ? undefined : originOf(origins, path)?.where) ?? sources;
    // Neither reading passed. The complaint about the type says less than the other.
    const first = firstIssues.get(keyOf(path));
    const { message } = first && isAboutType(issue) ? first : issue;
    const key = path.length > 0 ? `"${path.join('.')}"${value === undefined ? ' is missing' : ''}: ` : '';
    return `${where}: ${key}${withoutValues(message, value)}`;
  });
  const more = result.issues.length - lines.length;
  throw invalid([...lines, ...(more > 0 ? [`and ${more} more`] : [])].join('\n'));
}

const isAboutType = ({ message }: StandardSchemaV1.Issue): boolean =>
  /(expected|must be an?) (string|number|boolean|array|object)\b(?! to)/i.test(message);

function originOf(origins: Settings['origins'], path: Path): Origin | undefined {
  return origins.get(keyOf(path)) ?? (path.length > 0 ? originOf(origins, path.slice(0, -1)) : undefined);
}

/** Some schema libraries, and custom messages, repeat what they were given. */
function withoutValues(message: string, value: unknown): string {
  let clean = message.replace(/[,:]? \(?(but )?(received|was|got)\b[\s\S]*/i, '');
  if (clean.length > MAX_MESSAGE_LENGTH) return 'the schema refused it, in a message too long to show';
  for (const [, leaf] of walk(value)) {
    const text = typeof leaf === 'string' || typeof leaf === 'number' ? String(leaf) : '';
    if (!text || !clean.includes(text)) continue;
    const escaped = text.replace(
      /[^\p{L}\p{N}_]/gu,
      (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
    );
    clean = clean.replace(new RegExp(`(?<![\\p{L}\\p{N}])${escaped}(?![\\p{L}\\p{N}])`, 'gu'), '…');
  }
  return clean;
}
