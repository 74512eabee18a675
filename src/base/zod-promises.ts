/**
 * zod starts several checks at once, and drops the promises of the rest when one throws or, in a union,
 * when another option fits. A dropped one that rejects would be an unhandled rejection, and stop the host.
 */
import { types } from 'node:util';

/** The `_zod` of a schema or a check of zod 4, which zod documents for libraries. */
interface Internals {
  run?: Runner;
  check?: Runner;
  readonly def?: Readonly<Record<string, unknown>>;
  /** What a lazy schema stands for. */
  readonly innerType?: unknown;
}

type Runner = (...args: unknown[]) => unknown;

/** By name, since reading some others calls the user's code, such as a default. */
const PARTS =
  'checks options items rest element innerType keyType valueType left right in out catchall'.split(' ');

const guarded = new WeakSet<Internals>();
const ignore = (): void => {};

/** zod also drops what it has chained on a promise, so the mark has to pass down each chain. */
class Handled<T> extends Promise<T> {
  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const next = super.then(onValue, onError);
    super.then.call(next, undefined, ignore);
    return next;
  }
}

/** Marks each promise of `schema` and its parts as handled. Whoever awaits one still gets its error. */
export function guardPromises(schema: unknown): void {
  const { _zod: internals }: { _zod?: Internals } = Object(schema);
  if (!internals || guarded.has(internals)) return;
  guarded.add(internals);
  let hasRun = false;
  for (const name of ['run', 'check'] as const) {
    const original = internals[name];
    if (!original) continue;
    // Parts are found on first use, as a lazy schema may have no end.
    Reflect.set(internals, name, (...args: unknown[]) => {
      if (!hasRun) for (const part of partsOf(internals)) guardPromises(part);
      hasRun = true;
      const result = original.apply(internals, args);
      return types.isPromise(result) ? Handled.resolve(result).then() : result;
    });
  }
}

function partsOf({ def = {}, innerType }: Internals): unknown[] {
  return [innerType, ...Object.values(def.shape ?? {}), ...PARTS.flatMap((name) => def[name])];
}
