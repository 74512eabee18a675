import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import { show } from '../../base/errors.ts';
import { attempt } from '../../base/work.ts';
import { batchWrites } from '../../net/batch-writes.ts';
import { pathOf, refuseUpgrade } from '../../net/replies.ts';
import type { Catalogue } from './catalogue.ts';
import { isAbortEcho } from './owner.ts';
import type { Registration } from './registry.ts';
import type { RpcEndpoint } from './rpc/post.ts';
import { RpcSocket } from './rpc/socket.ts';
import type { Rules } from './rules.ts';
import type { Protocol } from './types.ts';

type Agreed = Registration<{ protocol: Protocol; version: number }>;

/** The WebSockets of one server: JSON-RPC, and peers that ask for a subprotocol. */
export class Upgrades {
  private readonly server: WebSocketServer;
  private readonly chosen = new WeakMap<IncomingMessage, string>();
  private readonly rpcSockets = new Set<RpcSocket>();
  private isClosing = false;

  constructor(
    private readonly catalogue: Catalogue,
    private readonly rpc: RpcEndpoint | undefined,
    private readonly rules: Rules,
    private readonly isStarting: () => boolean,
  ) {
    const { limits } = rules;
    // The types of ws lack `closeTimeout`.
    const options: ServerOptions & { closeTimeout: number } = {
      noServer: true,
      clientTracking: false,
      maxPayload: limits.messageBytes,
      closeTimeout: limits.closeTimeout,
      handleProtocols: (_offered, request) => this.chosen.get(request) ?? false,
    };
    this.server = new WebSocketServer(options);
  }

  async accept(request: IncomingMessage, transport: Duplex, head: Buffer): Promise<void> {
    const { rpc } = this;
    const { refusals } = this.rules;
    const offered = request.headers['sec-websocket-protocol'];
    const upgrade = (serve: (socket: WebSocket) => void): void => {
      if (this.isClosing) refuseUpgrade(transport, 503, 'Service unavailable.');
      else this.server.handleUpgrade(request, transport, head, (socket) => serve(this.watch(socket)));
    };

    if (offered) {
      const agreed = this.negotiate(offered.split(',').map((token) => token.trim()));
      if (agreed ? !agreed.owner.isServing : this.isStarting())
        return refuseUpgrade(transport, 503, 'Service unavailable.');
      if (!agreed) {
        refusals.refused(`a WebSocket that offered the subprotocols ${show(offered)}`, 'registerProtocol');
        return refuseUpgrade(transport, 400, 'None of the offered subprotocols is served here.');
      }
      this.chosen.set(request, `${agreed.value.protocol.name}.${agreed.value.version}`);
      return upgrade((socket) => servePeer(agreed, socket, request));
    }

    if (pathOf(request) !== rpc?.path) return refuseUpgrade(transport, 404, 'Not found.');
    const refusal = await rpc.authorize?.(request);
    if (refusal) {
      refusals.refused(`a WebSocket: ${show(refusal)}`, 'rpc.jwtSecret');
      return refuseUpgrade(transport, 401, refusal);
    }
    upgrade((socket) => {
      const rpcSocket = new RpcSocket(batchWrites(socket, transport), rpc.dispatcher, this.rules);
      this.rpcSockets.add(rpcSocket);
      socket.on('close', () => this.rpcSockets.delete(rpcSocket));
    });
  }

  private watch(socket: WebSocket): WebSocket {
    // ws closes the socket after an error, with the code that says why.
    return socket.on('error', ({ code }: NodeJS.ErrnoException) => {
      if (code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH')
        this.rules.refusals.overLimit('closed a WebSocket whose message was too large', 'messageBytes');
    });
  }

  /** The first protocol in the peer's list that we have, in the highest version that both have. */
  private negotiate(offered: string[]): Agreed | undefined {
    const shared = offered.flatMap((token) => this.catalogue.protocols.get(token) ?? []);
    return shared
      .filter(({ value }) => value.protocol.name === shared[0]?.value.protocol.name)
      .sort((a, b) => b.value.version - a.value.version)[0];
  }

  close(): void {
    this.isClosing = true;
    for (const socket of this.rpcSockets) socket.retire(1001, 'The server is stopping');
  }
}

function servePeer(
  { owner, value: { protocol, version } }: Agreed,
  socket: WebSocket,
  request: IncomingMessage,
): void {
  const controller = new AbortController();
  const { signal } = controller;
  const abort = owner.ctx.bind(() => controller.abort());
  owner.adopt(socket);
  const listeners = [
    owner.stopping.on(() => {
      abort();
      socket.close(1001, 'The service is stopping');
    }),
    owner.stopped.on(() => socket.terminate()),
  ];
  const closed = new Promise((resolve) => socket.once('close', resolve)).then(abort);
  const returned = attempt(() =>
    owner.ctx.call('protocol', () => protocol.run(socket, { version, signal, request })),
  ).catch((error) => {
    if (isAbortEcho(signal, error)) return;
    owner.ctx.report(error);
    socket.close(1011, 'Internal error');
  });
  const over = Promise.all([closed, returned]).then(() => {
    for (const forget of listeners) forget();
  });
  owner.ctx.waitUntil(over, `a peer of ${protocol.name}`);
}
