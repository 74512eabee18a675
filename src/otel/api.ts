/** OpenTelemetry's API, and the contexts that hooks run in. */

import type { Context, Span } from '@opentelemetry/api';
import { loadPackage } from '../base/process/own-files.ts';

export type Api = typeof import('@opentelemetry/api');

/** Only when it is needed, so that the entry point can be imported without the optional peer. */
export const loadApi = (): Api => loadPackage('tracing()', '@opentelemetry/api');

/** The active context, with its baggage and the like, in no trace. */
export const untraced = ({ trace, context }: Api): Context => trace.deleteSpan(context.active());

/** The active context, in which the SDK records no span. The key is that of `suppressTracing` in `@opentelemetry/core`. */
export const suppressed = (api: Api): Context =>
  untraced(api).setValue(api.createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING'), true);

/**
 * A context that is in the trace of `span` only until `isOver()`. A timer or a server keeps the context in which it
 * was made for good, so the only way to take it out of a trace is for that context to change.
 */
export function tracedUntil(api: Api, parent: Context, span: Span, isOver: () => boolean): Context {
  function wrap(inner: Context): Context {
    let lapsed: Context | undefined;
    const now = (): Context => {
      if (!isOver()) return inner;
      lapsed ??= api.trace.deleteSpan(inner);
      return lapsed;
    };
    // A library's own span in the hook lapses with it. One that is begun afterwards is in another trace, and lasts.
    const derive = (made: Context): Context => (isOver() ? made : wrap(made));
    return {
      getValue: (key) => now().getValue(key),
      setValue: (key, value) => derive(now().setValue(key, value)),
      deleteValue: (key) => derive(now().deleteValue(key)),
    };
  }
  return wrap(api.trace.setSpan(parent, span));
}
