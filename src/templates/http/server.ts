import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { TlsOptions } from 'node:tls';
import { said } from '../../base/logger.ts';
import { allowsOrigin, hostFilter } from '../../net/access.ts';
import { type Address, listen } from '../../net/address.ts';
import { pathOf, refuseUpgrade, replyText } from '../../net/replies.ts';
import type { StartContext } from '../../public.ts';
import { Catalogue } from './catalogue.ts';
import { Connections } from './draining/connections.ts';
import type { Limits } from './limits.ts';
import { ownerOf } from './owner.ts';
import { awaitRegistrants } from './registrants.ts';
import { replyUnavailable, runHandler, turnNotFoundIntoUnavailable } from './routes.ts';
import { Dispatcher } from './rpc/dispatcher.ts';
import type { Authorize } from './rpc/jwt.ts';
import { type RpcEndpoint, servePost } from './rpc/post.ts';
import type { HttpHandler, HttpResource, RpcOptions } from './types.ts';
import { Request, Upgrades } from './upgrades.ts';

export interface ServerSettings {
  readonly address: Address;
  readonly tls?: TlsOptions;
  readonly handler?: HttpHandler;
  readonly allowedHosts?: readonly string[];
  readonly allowedOrigins?: readonly string[];
  readonly rpc?: Omit<RpcOptions, 'jwtSecret'>;
  readonly authorize?: Authorize;
  readonly limits: Limits;
}

const BAD_HOST = 'This Host is not in allowedHosts.';

/** Listens, and ties the server's end to that of the service behind `ctx`. */
export async function openServer(ctx: StartContext, settings: ServerSettings): Promise<HttpResource> {
  const { limits, handler, authorize } = settings;
  const server = await create(settings);
  const connections = new Connections(server);
  const catalogue = new Catalogue(settings.rpc?.namespaces);
  const isStarting = awaitRegistrants(ctx);
  ctx.defer(
    ctx.host.subscribe(({ type }) => {
      if (type === 'abandoned' || type === 'removed') catalogue.prune();
      // Those that need the server stop before it does, and their last replies should say so too.
      if (type === 'host.stopping') connections.endKeepAlive();
    }),
  );
  const rpc: RpcEndpoint | undefined = settings.rpc && {
    path: settings.rpc.path ?? '/',
    cors: settings.rpc.cors ?? [],
    dispatcher: new Dispatcher(catalogue, limits, isStarting),
    limits,
    authorize,
  };
  const upgrades = new Upgrades(catalogue, rpc, limits, isStarting);
  const allowsHost = hostFilter(settings.allowedHosts);
  const fallback = handler && { owner: ownerOf(ctx), value: handler };

  server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    const connection = connections.begin(request, response);
    if (!allowsHost(request)) return replyText(response, 403, BAD_HOST);
    const path = pathOf(request);
    const atRpcPath = path === rpc?.path;
    const isCall = request.method === 'POST' || request.method === 'OPTIONS';
    if (atRpcPath && isCall && catalogue.hasApi) return servePost(rpc, request, response, connection);

    const route = catalogue.route(path);
    if (route)
      return route.owner.isServing ? runHandler(route, request, response) : replyUnavailable(response);
    if (fallback) {
      if (isStarting()) turnNotFoundIntoUnavailable(response);
      return runHandler(fallback, request, response);
    }
    if (atRpcPath && (isCall || catalogue.hasApi)) return servePost(rpc, request, response, connection);
    return isStarting() ? replyUnavailable(response) : replyText(response, 404, 'Not found.');
  });

  server.on('upgrade', (request: IncomingMessage, transport: Duplex, head: Buffer) => {
    // Node has taken its own listener off, and a reset would be an uncaught exception.
    transport.on('error', () => {});
    if (!allowsHost(request)) refuseUpgrade(transport, 403, BAD_HOST);
    else if (!allowsOrigin(request, settings.allowedOrigins))
      refuseUpgrade(transport, 403, 'This Origin is not in allowedOrigins.');
    else void upgrades.accept(request, transport, head);
  });

  ctx.defer(() => connections.destroy());
  const url = `${settings.tls ? 'https' : 'http'}://${await listen(server, settings.address)}`;
  // Such as running out of file descriptors, which passes.
  server.on('error', ctx.report);
  ctx.signal.addEventListener('abort', () => {
    upgrades.close();
    ctx.waitUntil(connections.drain(), 'open connections');
  });
  ctx.log.info(said({ url }), `listening on ${url}`);

  return {
    url,
    registerHttp: (...args) => catalogue.registerHttp(...args),
    registerApi: (...args) => catalogue.registerApi(...args),
    registerProtocol: (...args) => catalogue.registerProtocol(...args),
  };
}

async function create({ tls, limits: { requestTimeout } }: ServerSettings): Promise<Server> {
  const options = {
    IncomingMessage: Request as typeof IncomingMessage,
    requestTimeout,
    headersTimeout: requestTimeout,
    connectionsCheckingInterval: Math.min(requestTimeout, 1000),
  };
  if (!tls) return createServer(options);
  return (await import('node:https')).createServer({ handshakeTimeout: requestTimeout, ...tls, ...options });
}
