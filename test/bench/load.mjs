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
const END_OF_HEAD = Buffer.from('\r\n\r\n');

/** Opens `count` connections, and returns a function that makes a number of calls, with `window` in flight on each. */
async function callers(count, window, open) {
  let [unsent, unanswered] = [0, 0];
  let round;
  const onAnswer = (send) => {
    if (unsent-- > 0) send();
    if (--unanswered === 0) round.resolve();
  };
  let lost;
  const onClose = () => {
    lost = new Error('The server closed a connection.');
    round?.reject(lost);
  };
  const senders = await Promise.all(times(count, () => open(onAnswer, onClose)));
  return (calls) =>
    new Promise((resolve, reject) => {
      if (lost) throw lost;
      round = { resolve, reject };
      [unsent, unanswered] = [calls - count * window, calls];
      for (const send of senders) times(window, send);
    });
}

function checkEcho(data) {
  if (!data.includes(ECHO)) throw new Error(`The server answered ${data}`);
}

/** On 32 bare sockets: an HTTP client would be slower than the servers, and make them all look alike. */
export const overHttp = (port) =>
  callers(32, 1, async (onAnswer, onClose) => {
    const socket = connect(port, '127.0.0.1').on('close', onClose);
    const send = () => socket.write(POST);
    socket.on('data', (data) => {
      if (data.subarray(-4).equals(END_OF_HEAD)) return;
      checkEcho(data);
      onAnswer(send);
    });
    await once(socket, 'connect');
    return send;
  });

export const overWebSockets = (count, window) => (port) =>
  callers(count, window, async (onAnswer, onClose) => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}`).on('close', onClose);
    const send = () => socket.send(CALL);
    socket.on('message', (data) => {
      checkEcho(data);
      onAnswer(send);
    });
    await once(socket, 'open');
    return send;
  });
