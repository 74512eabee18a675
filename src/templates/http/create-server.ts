import { createServer, IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import type { Rules } from './rules.ts';

/** Node hands over any `Upgrade`, also the `h2c` that some clients add to plain requests. This narrows it. */
class Request extends IncomingMessage {
  // Declared only: the constructor of IncomingMessage calls the setter before fields exist.
  declare private wantsUpgrade: boolean;

  get upgrade(): boolean {
    return this.wantsUpgrade && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(value: boolean) {
    this.wantsUpgrade = value;
  }
}

/** Node's server, with our timeouts. What Node refuses by itself is logged too. */
export async function createHttpServer({ limits, refusals }: Rules, tls?: TlsOptions): Promise<Server> {
  const { requestTimeout, keepAliveTimeout } = limits;
  const options = {
    IncomingMessage: Request as typeof IncomingMessage,
    requestTimeout,
    keepAliveTimeout,
    headersTimeout: requestTimeout,
    connectionsCheckingInterval: Math.min(requestTimeout, 1000),
  };
  const server: Server = tls
    ? (await import('node:https')).createServer({ handshakeTimeout: requestTimeout, ...tls, ...options })
    : createServer(options);

  function explain({ code }: NodeJS.ErrnoException): void {
    if (code === 'ERR_HTTP_REQUEST_TIMEOUT' || code === 'ERR_TLS_HANDSHAKE_TIMEOUT')
      refusals.overLimit('refused a request that took too long to arrive', 'requestTimeout');
    if (code === 'HPE_HEADER_OVERFLOW')
      refusals.refused('a request whose headers are too large', '--max-http-header-size');
  }

  // On the socket, since a listener for 'clientError' would have to answer in Node's place.
  return server
    .on('tlsClientError', explain)
    .on(tls ? 'secureConnection' : 'connection', (socket: Socket) => {
      socket.on('error', explain);
      // Node remembers it once asked, and cannot find out after the caller has gone.
      void socket.remoteAddress;
    });
}
