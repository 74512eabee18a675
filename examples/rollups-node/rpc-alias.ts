import { Agent, request as forward, type IncomingHttpHeaders } from 'node:http';
import { pipeline } from 'node:stream';
import type { StartContext } from 'statehost';
import type { HttpResource } from 'statehost/http';

/** Without those that are about one connection. */
const endToEnd = ({ connection, expect, 'keep-alive': keepAlive, ...rest }: IncomingHttpHeaders) => rest;

/** Serves JSON-RPC at a second path. A server has one `rpc.path`, so this passes each request on to that. */
export function aliasRpc(ctx: StartContext, server: HttpResource, path: string): void {
  // An idle connection is closed well before the server would, so that no call meets a closing one.
  const agent = new Agent({ keepAlive: true, timeout: 2000 });
  ctx.defer(() => agent.destroy());
  server.registerHttp(ctx, path, (request, response) => {
    const inner = forward(server.url, { agent, method: request.method, headers: endToEnd(request.headers) });
    inner.on('response', (reply) => {
      response.writeHead(reply.statusCode ?? 502, endToEnd(reply.headers));
      // Either side's failure destroys the other, which is all there is to do.
      pipeline(reply, response, () => {});
    });
    inner.on('error', (error) => {
      if (response.destroyed || response.headersSent) return;
      ctx.report(error);
      response.writeHead(502).end(`${path} could not reach ${server.url}.\n`);
    });
    response.on('close', () => {
      if (inner.writableEnded && response.writableFinished) return;
      inner.destroy();
      // After an early refusal, the rest of the body must not block the caller's connection.
      request.unpipe(inner).resume();
    });
    request.pipe(inner);
  });
}
