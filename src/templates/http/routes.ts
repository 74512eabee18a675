/** Plain HTTP: running a handler for its owner. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { attempt } from '../../base/work.ts';
import { replyText } from '../../net/replies.ts';
import type { Registration } from './registry.ts';
import type { HttpHandler } from './types.ts';

export function replyUnavailable(response: ServerResponse): void {
  replyText(response, 503, 'Service unavailable.', { 'retry-after': '1' });
}

/** The owner's `onStop` waits until the handler has returned and the reply has gone out. */
export function runHandler(
  { owner, value: handler }: Registration<HttpHandler>,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const forget = owner.stopped.on(() => response.destroy());
  const closed = new Promise<void>((resolve) => {
    // A pipelined response that never got its turn has no 'close' of its own.
    const end = (): void => {
      request.socket.off('close', end);
      resolve();
    };
    response.once('close', end);
    if (!response.socket) request.socket.setMaxListeners(0).once('close', end);
  });
  owner.adopt(request);
  owner.adopt(response);
  const returned = attempt(() => owner.ctx.call('handler', () => handler(request, response))).catch(
    (error) => {
      owner.ctx.report(error);
      if (response.writableEnded) return;
      if (response.headersSent) return void response.destroy();
      for (const name of response.getHeaderNames()) if (name !== 'connection') response.removeHeader(name);
      replyText(response, 500, 'Internal server error.');
    },
  );
  owner.ctx.waitUntil(Promise.all([closed, returned]).then(forget), 'a request');
}

/** While others may yet register the path, the fallback handler's "not found" is premature. */
export function turnNotFoundIntoUnavailable(response: ServerResponse): void {
  const { writeHead } = response;
  response.writeHead = (status: number, ...rest: unknown[]) =>
    Reflect.apply(writeHead, response, [status === 404 ? 503 : status, ...rest]);
}
