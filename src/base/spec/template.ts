/** What templates build on. */

import { unlessAborted } from '../async/abort.ts';
import { callback, checkFields, either, type Field } from './fields.ts';

/** A value, or a function that works it out from `ctx` each time that it is needed. */
export type FromContext<T, Context> = T | ((ctx: Context) => T | PromiseLike<T>);

export const fromContext = (value: Field): Field => either(value, callback);

/** The value of a `FromContext` field. What a function returns is checked like a value in the spec. */
export async function resolveField<T, Context>(
  ctx: Context,
  name: string,
  given: FromContext<T, Context>,
  rule: Field,
): Promise<T> {
  if (typeof given !== 'function') return given;
  const value = await (given as (ctx: Context) => T | PromiseLike<T>)(ctx);
  checkFields('What its function returned', { [name]: value }, { [name]: rule });
  return value;
}

/** Awaits a step of `onStart` until the stop, under a name that a missed deadline will give. */
export function awaiting<T>(
  ctx: { readonly signal: AbortSignal; waitUntil(work: PromiseLike<unknown>, label: string): void },
  label: string,
  step: Promise<T>,
): Promise<T> {
  const result = unlessAborted(ctx.signal, step);
  // The caller gets the error.
  ctx.waitUntil(
    result.catch(() => {}),
    label,
  );
  return result;
}
