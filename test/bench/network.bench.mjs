import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { webSocketService } from 'statehost/websocket';
import { WebSocket } from 'ws';
import { compare, reportRatio, sibling, time } from './measure.mjs';
import { hostOf, times } from './trees.mjs';

const children = [];
const ports = {};
for (const name of ['statehost', 'bare', 'jayson', 'rpc-websockets', 'firehose']) {
  children.push(fork(sibling('servers.mjs'), [name]));
  [ports[name]] = await once(children.at(-1), 'message');
}

const CALL = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'test_echo', params: ['hello', 42] });
const POST = Buffer.from(
  `POST / HTTP/1.1\r\nhost: 127.0.0.1\r\ncontent-type: application/json\r\ncontent-length: ${CALL.length}\r\n\r\n${CALL}`,
);
const ECHO = Buffer.from('"result":["hello",42]');

/** Thousands a second. */
const rate = async (count, task) => count / (await time(task));

// Bare sockets: an HTTP client would be slower than the servers, and make them all look alike.
const overHttp = (name) => () =>
  rate(32 * 1000, () =>
    Promise.all(
      times(32, () => {
        const socket = connect(ports[name], '127.0.0.1');
        let left = 1000;
        socket.write(POST);
        socket.on('data', (data) => {
          if (data.includes(ECHO)) --left > 0 ? socket.write(POST) : socket.destroy();
        });
        return once(socket, 'close');
      }),
    ),
  );
const http = await compare(
  { statehost: overHttp('statehost'), jayson: overHttp('jayson'), bare: overHttp('bare') },
  11,
);
reportRatio('JSON-RPC echo over HTTP / jayson', http, 'statehost', 'jayson', { atLeast: 1 }, 'k/s');
reportRatio('JSON-RPC echo over HTTP / bare node:http', http, 'statehost', 'bare', { atLeast: 0.85 }, 'k/s');

const overWebSocket = (name, sockets, window) => () =>
  rate(16_000, () =>
    Promise.all(
      times(sockets, async () => {
        const socket = new WebSocket(`ws://127.0.0.1:${ports[name]}`);
        const total = 16_000 / sockets;
        let answered = 0;
        socket.on('message', (data) => {
          if (!data.includes(ECHO)) throw new Error(`${name} answered ${data}`);
          if (++answered === total) socket.terminate();
          else if (answered + window <= total) socket.send(CALL);
        });
        await once(socket, 'open');
        times(window, () => socket.send(CALL));
        await once(socket, 'close');
      }),
    ),
  );
for (const [sockets, window] of [
  [32, 1],
  [4, 64],
]) {
  const contenders = ['statehost', 'rpc-websockets'].map((name) => [
    name,
    overWebSocket(name, sockets, window),
  ]);
  const results = await compare(Object.fromEntries(contenders), 31);
  reportRatio(
    `over ${sockets} WebSockets, ${window} in flight / rpc-websockets`,
    results,
    'statehost',
    'rpc-websockets',
    { atLeast: 1 },
    'k/s',
  );
}

const MESSAGES = 300_000;
const url = `ws://127.0.0.1:${ports.firehose}/${MESSAGES}`;
function reader(onLast) {
  let left = MESSAGES;
  return (text) => JSON.parse(text).price > 0 && --left === 0 && onLast();
}
const consumer = (wrap) => () =>
  rate(MESSAGES, () => {
    const host = hostOf([
      webSocketService({ name: 'feed', url, onMessage: wrap(reader(() => void host.stop())) }),
    ]);
    return host.start().then(() => host.done);
  });
const consumers = await compare(
  {
    sync: consumer((read) => read),
    async: consumer((read) => async (text) => read(text)),
    bare: () =>
      rate(MESSAGES, () => {
        const socket = new WebSocket(url);
        const read = reader(() => socket.close());
        return once(
          socket.on('message', (data) => read(data.toString())),
          'close',
        );
      }),
  },
  11,
);
for (const kind of ['sync', 'async']) {
  reportRatio(
    `consumer, ${kind} onMessage / bare ws client`,
    consumers,
    kind,
    'bare',
    { atLeast: 0.8 },
    'k/s',
  );
}

for (const child of children) child.disconnect();
