/** Checks the objects that users write: specs and options. */
import { types } from 'node:util';
import { isThenable } from '../async/promises.ts';
import { invalid, show } from '../errors.ts';
import { parseDuration } from '../time/duration.ts';

export interface Field {
  /** Completes "must be …". */
  readonly expected: string;
  readonly required?: boolean;
  accepts(value: unknown): boolean;
  /** The fields of the value, when it is an object. */
  readonly fields?: Fields;
  /** The value is left out of error messages. */
  readonly secret?: boolean;
  /** Says what is wrong with a value without showing it. Completes "but …". */
  flaw?(value: unknown, name: string): string;
}

export type Fields = Readonly<Record<string, Field>>;

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The built-in kind of a value, such as `Date` or `URL`, from any realm. */
export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const hasToJson = (value: object): value is { toJSON(): unknown } =>
  typeof Reflect.get(value, 'toJSON') === 'function';

/** An object with no class, from any realm. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  const prototype = isRecord(value) && Object.getPrototypeOf(value);
  return prototype === null || (prototype && Object.getPrototypeOf(prototype) === null) === true;
}

export const field = (expected: string, accepts: Field['accepts']): Field => ({ expected, accepts });
export const required = (optional: Field): Field => ({ ...optional, required: true });
export const section = (fields: Fields): Field => ({ ...field('an object', isRecord), fields });
export const either = (first: Field, second: Field): Field => ({
  ...first,
  ...second,
  ...field(
    `${first.expected} or ${second.expected}`,
    (value) => first.accepts(value) || second.accepts(value),
  ),
});

export const callback = field('a function', (value) => typeof value === 'function');
export const flag = field('true or false', (value) => typeof value === 'boolean');
export const off = field('false', (value) => value === false);

/** A flaw that gives only the type. */
export function wrongType(value: unknown, name: string): string {
  if (value === undefined || value === null) return `${name} is ${value}`;
  if (value === '') return `${name} is empty`;
  const type = Array.isArray(value) ? 'array' : typeof value;
  return `${name} is ${/^[aeiou]/.test(type) ? 'an' : 'a'} ${type}`;
}

const firstNonText = (list: unknown[]): number => list.findIndex((entry) => typeof entry !== 'string');

/** Its entries are never shown, since arguments and protocols carry passwords. */
export const textList: Field = {
  ...field('an array of strings', (value) => Array.isArray(value) && firstNonText(value) < 0),
  flaw(value, name) {
    if (!Array.isArray(value)) return wrongType(value, name);
    const index = firstNonText(value);
    return wrongType(value[index], `${name}[${index}]`);
  },
};
export const text = field('a non-empty string', (value) => typeof value === 'string' && value !== '');
export const atLeast = (least: number): Field =>
  field(
    `a whole number from ${least} up`,
    (value) => value === Infinity || (Number.isInteger(value) && Number(value) >= least),
  );

export const portNumber = field(
  'a port number from 0 to 65535',
  (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 65_535,
);

export const duration = field("a duration such as 250 (ms) or '5s'", (value) => parseDuration(value) >= 0);
export const finiteDuration = field(
  "a finite duration such as 250 (ms) or '5s'",
  (value) => duration.accepts(value) && value !== Infinity,
);
export const deadline = field(
  "a duration above zero such as 250 (ms) or '5s', or Infinity for none",
  (value) => parseDuration(value) > 0,
);

export const finiteDeadline = field(
  "a finite duration above zero such as 250 (ms) or '5s'",
  (value) => deadline.accepts(value) && value !== Infinity,
);

/** Throws for an unknown field, a missing one or a bad value. `owner` opens the message. */
export function checkFields(owner: string, given: unknown, fields: Fields, prefix = ''): void {
  if (!isRecord(given)) throw invalid(`${owner} takes an object, not ${show(given)}.`);
  if (isThenable(given)) throw invalid(`${owner} takes an object, not a promise. Await it first.`);
  for (const key in given) {
    if (Object.hasOwn(fields, key)) continue;
    const known = Object.keys(fields);
    throw invalid(
      `${owner} has no field "${prefix}${key}". Its fields are ${known.join(', ')}.${didYouMean(key, known)}`,
    );
  }
  for (const key in fields) {
    const rule = fields[key] as Field;
    const value = given[key];
    if (value === undefined && !rule.required) continue;
    if (!rule.accepts(value)) {
      const flaw = rule.flaw?.(value, key);
      const found = flaw ? `, but ${flaw}` : rule.secret ? '' : `, not ${show(value)}`;
      throw invalid(`${owner}: "${prefix}${key}" must be ${rule.expected}${found}.`);
    }
    if (rule.fields && isRecord(value) && !types.isRegExp(value))
      checkFields(owner, value, rule.fields, `${prefix}${key}.`);
  }
}

/** The fewest letters to add or remove. Two that are swapped cost no more than one that is wrong. */
export function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(a[i] === b[j] ? (row[j] ?? 0) : 1 + Math.min(row[j + 1] ?? 0, next[j] ?? 0));
    row = next;
  }
  return row[b.length] ?? 0;
}

/** A question to end a message with, if one of `known` is a letter or two from `given`. */
export function didYouMean(given: string, known: readonly string[]): string {
  const isClose = (word: string): boolean =>
    Math.abs(word.length - given.length) <= 2 && distance(word.toLowerCase(), given.toLowerCase()) <= 2;
  const meant = known.find(isClose);
  return meant ? ` Did you mean "${meant}"?` : '';
}
