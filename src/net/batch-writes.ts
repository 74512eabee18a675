import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';

/** Makes all that a socket is sent in one go take one system call. */
export function batchWrites(socket: WebSocket, transport: Duplex): WebSocket {
  const { send } = socket;
  const uncork = (): void => transport.uncork();
  socket.send = (...args: unknown[]) => {
    if (transport.writableCorked === 0) {
      transport.cork();
      process.nextTick(uncork);
    }
    Reflect.apply(send, socket, args);
  };
  return socket;
}
