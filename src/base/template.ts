/** What templates build on. */

import { instanceOf } from '../kinds/context.ts';
import type { StartContext } from '../tree/types.ts';
import { type Cancel, startTimer } from './clock.ts';
import { callback, checkFields, either, type Field } from './fields.ts';

/** A value, or a function that works it out from `ctx` each time that it is needed. */
export type FromContext<T, Context> = T | ((ctx: Context) => T | PromiseLike<T>);

export const fromContext = (value: Field): Field => either(value, callback);

/** The value of a `FromContext` field. What a function returns is checked like a value in the spec. */
export async function resolveField<T, Context extends StartContext>(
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

/** Waits on the host's clock. Rejects when the service's signal aborts. */
export function pause(ctx: StartContext, ms: number): Promise<void> {
  let cancel: Cancel;
  const passed = new Promise<void>((resolve) => {
    cancel = startTimer(instanceOf(ctx).tree.clock, ms, resolve);
  });
  return unlessAborted(ctx.signal, passed).finally(() => cancel());
}

export function unlessAborted<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
