import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Rules } from './rules.ts';

/** Pings a peer, which also keeps proxies from closing a quiet link, and drops it once it shows no life. */
export function keepPinging(socket: WebSocket, transport: Socket, { limits, refusals }: Rules): void {
  const flushed = (): number => transport.bytesWritten - transport.writableLength;
  let atPing: { read: number; flushed: number; wasBehind: boolean } | undefined;

  function beat(): void {
    if (socket.readyState !== socket.OPEN) return;
    const isAlive =
      !atPing ||
      transport.bytesRead > atPing.read ||
      // Its pong cannot be seen while we do not read, nor sent while the ping waits behind a backlog.
      socket.isPaused ||
      (atPing.wasBehind && flushed() > atPing.flushed);
    if (isAlive) {
      const wasBehind = transport.writableLength > 0;
      socket.ping();
      atPing = { read: transport.bytesRead, flushed: flushed(), wasBehind };
    } else {
      refusals.overLimit('dropped a WebSocket that did not answer a ping', 'pingInterval');
      socket.terminate();
    }
  }

  // After a busy spell, the pong that came meanwhile is read first.
  const timer = setInterval(() => setImmediate(beat), limits.pingInterval).unref();
  socket.once('close', () => clearInterval(timer));
}
