import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import { isThenable } from '../../base/work.ts';
import { replyText } from '../../net/replies.ts';
import type { StartContext } from '../../public.ts';
import { mistakeIn } from './handler-mistakes.ts';
import type { HttpHandler } from './types.ts';

/**
 * Node drops what a listener returns, so with `createServer(app.fetch)` each request would hang in silence.
 * Only a sole listener that does not take `response` is watched, so other servers pay nothing.
 */
export function watchForFetchListener(ctx: StartContext, server: Server): void {
  const [listener, ...others] = server.rawListeners('request') as HttpHandler[];
  // One that was added with `once` has a `listener` of its own.
  if (!listener || others.length > 0 || listener.length >= 2 || 'listener' in listener) return;

  const watcher = (request: IncomingMessage, response: ServerResponse): unknown => {
    const check = (result: unknown): void => {
      const mistake = response.headersSent ? undefined : mistakeIn(listener, result);
      if (!mistake) return;
      ctx.report(mistake);
      replyText(response, 500, 'Internal server error.');
    };
    const result: unknown = listener.call(server, request, response);
    return isThenable(result) ? result.then(check) : check(result);
  };
  // By `listener`, `off` and `listeners` still know it as the user's function.
  server.off('request', listener).on('request', Object.assign(watcher, { listener }));
  ctx.defer(() => {
    if (server.rawListeners('request').includes(watcher))
      server.off('request', watcher).prependListener('request', listener);
  });
}
