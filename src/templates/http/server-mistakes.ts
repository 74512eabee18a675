/** What plain JavaScript lets a user write for a server, and what to write instead. */
import { invalid, show } from '../../base/errors.ts';
import { isRecord } from '../../base/fields.ts';
import { isServer } from '../../net/servers.ts';

export function checkServerField(owner: string, server: { readonly length: number }): void {
  if (server.length < 2) return;
  throw invalid(
    `${owner}: "server" takes ctx and returns the server, but this is a listener or an Express app. Write server: () => createServer(app).`,
  );
}

export function checkServer(server: unknown): void {
  if (!isServer(server)) {
    throw invalid(`"server" must return an http, https, http2 or net server. ${adviceOn(server)}`);
  }
  if (!server.listening) return;
  // Nobody else would, and it would keep the process alive.
  server.close();
  throw invalid(
    '"server" returned a server that is already listening. Leave listen() out, and give the service "port" or "path". ' +
      'In its place, Fastify needs "await app.ready()" and NestJS "await app.init()".',
  );
}

function adviceOn(given: unknown): string {
  if (typeof given === 'function') return 'For a listener or an Express app, return createServer(app).';
  if (!isRecord(given)) return `It returned ${show(given)}.`;
  if (isServer(given.server)) return 'For Fastify, "await app.ready()" and return app.server.';
  if (typeof given.getHttpServer === 'function')
    return 'For NestJS, "await app.init()" and return app.getHttpServer().';
  if (typeof given.fetch === 'function')
    return 'For Hono, return createAdaptorServer(app), from @hono/node-server.';
  if (typeof given.callback === 'function') return 'For Koa, return createServer(app.callback()).';
  if (typeof given.serveClient === 'function')
    return 'For Socket.IO, make a server with createServer(), pass it to new Server(server), and return the first.';
  if (typeof given.bindAsync === 'function')
    return 'A gRPC server listens by itself. Use service(), with bindAsync() in onStart and tryShutdown() in onStop.';
  return 'Return the server that your framework is attached to.';
}
