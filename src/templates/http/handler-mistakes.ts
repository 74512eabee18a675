/** What plain JavaScript lets a user write for a handler, and what to write instead. */
import { invalid, show } from '../../base/errors.ts';
import type { HttpHandler } from './types.ts';

const FOR_FETCH = 'For Hono, use getRequestListener(app.fetch), from @hono/node-server.';

export function checkHandlerField(owner: string, handler?: { readonly length: number }): void {
  if (!handler || handler.length < 2) return;
  throw invalid(
    `${owner}: "handler" takes ctx and returns the listener, but this is the listener itself. Write handler: () => app.`,
  );
}

export function asListener(returned: unknown): HttpHandler {
  if (typeof returned === 'function') return returned as HttpHandler;
  throw invalid(
    `"handler" must be a function that returns a listener of (request, response). ${adviceOn(returned)}`,
  );
}

function adviceOn(returned: unknown): string {
  const { callback, fetch, listen } = Object(returned);
  if (callback) return 'For Koa, return app.callback().';
  if (fetch) return FOR_FETCH;
  if (listen)
    return 'For a server, or a framework that has its own such as Fastify or NestJS, use serverService.';
  return `It returned ${show(returned)}.`;
}

/** Nobody would ever answer. A listener that takes `response` may return what it likes. */
export function mistakeIn(handler: HttpHandler, result: unknown): Error | undefined {
  if (handler.length >= 2 || Object.prototype.toString.call(result) !== '[object Response]') return undefined;
  return new TypeError(
    `a handler returned a Fetch Response, but has to be a Node listener of (request, response). ${FOR_FETCH}`,
  );
}
