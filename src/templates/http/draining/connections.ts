import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Server as NetServer, type Socket } from 'node:net';
import { systemClock, withDeadline } from '../../../base/clock.ts';
import { deferred } from '../../../base/deferred.ts';

export interface Connection {
  callsInFlight: number;
  /** The latest. A pipelining client may have earlier ones open too. */
  response?: ServerResponse;
}

/** A busy client's connection is idle between two requests. This lets the next one arrive and be told to close. */
const LINGER = 100;

/** The open connections of one server, and how they end. */
export class Connections {
  private readonly open = new Map<Socket, Connection>();
  private readonly drained = deferred();
  private keepAlive = true;

  constructor(private readonly server: Server) {
    const track = (socket: Socket): void => {
      this.open.set(socket, { callsInFlight: 0 });
      socket.once('close', () => {
        this.open.delete(socket);
        if (this.open.size === 0 && !server.listening) this.drained.resolve();
      });
    };
    server.on('connection', track).on('secureConnection', track);
  }

  begin({ socket }: IncomingMessage, response: ServerResponse): Connection {
    const connection = this.open.get(socket) ?? { callsInFlight: 0 };
    connection.response = response;
    if (!this.keepAlive) response.setHeader('connection', 'close');
    return connection;
  }

  /** From now on each reply, also one that is under way, is the last on its connection. */
  endKeepAlive(): void {
    this.keepAlive = false;
    for (const { response } of this.open.values()) {
      if (response && !response.headersSent) response.setHeader('connection', 'close');
    }
  }

  /** Stops accepting, and resolves when the last connection has closed. */
  async drain(): Promise<void> {
    const { server } = this;
    this.endKeepAlive();
    // The close of an HTTP server would cut idle connections at once.
    NetServer.prototype.close.call(server);
    if (this.open.size === 0) return;
    await withDeadline(systemClock, LINGER, this.drained.promise, () => {});
    server.closeIdleConnections();
    for (const [socket, { response }] of this.open) {
      // Node does not count a connection that has yet to send anything as idle.
      if (socket.bytesRead === 0) socket.destroy();
      else response?.once('close', () => server.closeIdleConnections());
    }
    await this.drained.promise;
  }

  destroy(): void {
    this.server.close();
    for (const socket of this.open.keys()) socket.destroy();
  }
}
