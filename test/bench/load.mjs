// JSON-RPC calls to an echo server on loopback.
import { once } from 'node:events';
import { connect } from 'node:net';
import { WebSocket } from 'ws';
import { times } from './trees.mjs';

const CALL = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'test_echo', params: ['hello', 42] });
const POST = Buffer.from(
  `POST / HTTP/1.1\r\nhost: 127.0.0.1\r\ncontent-type: application/json\r\ncontent-length: ${CALL.length}\r\n\r\n${CALL}`,
);
const ECHO = Buffer.from('"result":["hello",42]');

/** On each of 32 bare sockets: an HTTP client would be slower than the servers, and make them all look alike. */
export const callOverHttp = (port, callsEach) =>
  Promise.all(
    times(32, () => {
      const socket = connect(port, '127.0.0.1');
      let left = callsEach;
      socket.write(POST);
      socket.on('data', (data) => {
        if (data.includes(ECHO)) --left > 0 ? socket.write(POST) : socket.destroy();
      });
      return once(socket, 'close');
    }),
  );

export const callOverWebSockets = (port, calls, sockets, window) =>
  Promise.all(
    times(sockets, async () => {
      const socket = new WebSocket(`ws://127.0.0.1:${port}`);
      const total = calls / sockets;
      let answered = 0;
      socket.on('message', (data) => {
        if (!data.includes(ECHO)) throw new Error(`The server answered ${data}`);
        if (++answered === total) socket.terminate();
        else if (answered + window <= total) socket.send(CALL);
      });
      await once(socket, 'open');
      times(window, () => socket.send(CALL));
      await once(socket, 'close');
    }),
  );
