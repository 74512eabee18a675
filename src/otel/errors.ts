/** Errors on spans: a type, a message and a stack, and none of the fields where libraries keep requests or secrets. */
import type { Span } from '@opentelemetry/api';
import { describe, isError, isServiceError } from '../base/errors.ts';
import { withoutCredentials } from '../base/secrets.ts';
import type { Api } from './api.ts';

/** What the user's code threw. A deadline or an exit is the host's own finding, and is known by its code. */
const originOf = (error: unknown): unknown =>
  isServiceError(error) && error.code === 'ERR_FAILED' ? error.cause : error;

function typeOf(error: unknown): string {
  if (isServiceError(error)) return error.code;
  return isError(error) ? error.name : '_OTHER';
}

export function addException(span: Span, error: unknown, time?: number): void {
  const origin = originOf(error);
  const stack = isError(origin) && !isServiceError(origin) ? origin.stack : undefined;
  const message = withoutCredentials(describe(origin));
  span.recordException({ name: typeOf(origin), message, stack: stack && withoutCredentials(stack) }, time);
}

export function markFailed(api: Api, span: Span, error: unknown, type = typeOf(originOf(error))): void {
  span.setAttribute('error.type', type);
  span.setStatus({ code: api.SpanStatusCode.ERROR, message: withoutCredentials(describe(error)) });
}

/** Whether an error may be only the echo of a signal's abort. */
export const isAbort = (error: unknown): boolean =>
  isError(error) && [error, error.cause].some((link) => isError(link) && link.name === 'AbortError');
