/** Settings on their way from a file or a variable to the schema. No error made here holds a value. */
import { invalid } from '../../base/errors.ts';

export type Path = readonly string[];

/** Where a setting came from. */
export interface Origin {
  /** Such as `app.yaml:3` or `the variable APP_PORT`. */
  readonly where: string;
  /** The text of a YAML scalar, from which a number or a boolean was made. */
  readonly source?: string | undefined;
  readonly variable?: Variable;
  /** The object is there only to hold what a variable sets. */
  readonly isImplied?: boolean;
  /** In YAML, an object begins on the line after its key. */
  readonly keyWhere?: string;
  /** YAML uses the value elsewhere, through an alias. */
  readonly hasAnchor?: boolean;
}

export interface Settings {
  readonly data: Record<string, unknown>;
  /** By `keyOf(path)`. */
  readonly origins: Map<string, Origin>;
}

export interface Variable {
  readonly name: string;
  readonly text: string;
  readonly where: string;
  /** Kubernetes or Docker has set it; see `linkVariables`. */
  readonly link?: 'clash' | 'extra' | undefined;
}

/** A variable with the path of the setting that it sets. */
export interface ResolvedVariable extends Variable {
  readonly path: Path;
  /** The text is that of a file. */
  readonly isSecret?: boolean;
}

export const keyOf = (path: Path): string => JSON.stringify(path);

/** The origin of the value at `path`, or else of the nearest object around it. */
export function originOf(origins: Settings['origins'], path: Path): Origin | undefined {
  return origins.get(keyOf(path)) ?? (path.length > 0 ? originOf(origins, path.slice(0, -1)) : undefined);
}

export const problem = (where: string, what: string): Error => invalid(`${where}: ${what}`);

/** Records where a file sets `path`, and throws if it has set it before. */
export function addOrigin(origins: Settings['origins'], path: Path, origin: Origin): void {
  if (origins.has(keyOf(path))) throw problem(origin.where, `"${path.join('.')}" is set twice. Keep one.`);
  origins.set(keyOf(path), origin);
}

/** Parsers and schemas recurse, and the YAML parser takes seconds to reach the end of the stack. */
export const MAX_DEPTH = 100;

export const tooDeep = (where: string): Error =>
  problem(where, `it is nested more than ${MAX_DEPTH} levels deep. Flatten it.`);

/** A whole number so large that it has lost digits. */
export const isInexact = (value: unknown): boolean => Number.isInteger(value) && !Number.isSafeInteger(value);

export const isContainer = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

export function valueAt(data: unknown, path: Path): unknown {
  return path.reduce(
    (value, key) => (isContainer(value) && Object.hasOwn(value, key) ? value[key] : undefined),
    data,
  );
}

const copies = new WeakSet<object>();

/** YAML's aliases can put one object in two places, so it is copied before its first change. */
function ownCopy(value: unknown): object {
  if (isContainer(value) && copies.has(value)) return value;
  const copy = Array.isArray(value) ? [...value] : { ...(isContainer(value) && value) };
  copies.add(copy);
  return copy;
}

export function setAt(data: Record<string, unknown>, [key = '', ...rest]: Path, value: unknown): void {
  const own = rest.length > 0 ? ownCopy(valueAt(data, [key])) : value;
  if (rest.length > 0) setAt(own as Record<string, unknown>, rest, value);
  // Not by assignment, which for `__proto__` would change the prototype.
  Object.defineProperty(data, key, { value: own, enumerable: true, writable: true, configurable: true });
}

/** Each path in `data`, with its value. */
export function* walk(data: unknown, path: Path = []): Generator<[Path, unknown]> {
  yield [path, data];
  if (isContainer(data)) for (const [key, value] of Object.entries(data)) yield* walk(value, [...path, key]);
}

/** Gives the number of the line that an offset lies in. */
export function lineFinder(text: string): (offset: number) => number {
  const starts = [0];
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) starts.push(end + 1);
  return (offset) => {
    let [low, high] = [1, starts.length];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((starts[middle - 1] ?? 0) <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  };
}
