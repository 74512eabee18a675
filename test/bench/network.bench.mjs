import { fork } from 'node:child_process';
import { once } from 'node:events';
import { webSocketService } from 'statehost/websocket';
import { WebSocket } from 'ws';
import { callOverHttp, callOverWebSockets } from './load.mjs';
import { compare, reportRatio, sibling, time } from './measure.mjs';
import { hostOf } from './trees.mjs';

const children = [];
const ports = {};
for (const name of ['statehost', 'bare', 'jayson', 'rpc-websockets', 'firehose']) {
  children.push(fork(sibling('servers.mjs'), [name]));
  [ports[name]] = await once(children.at(-1), 'message');
}

/** Thousands a second. */
const rate = async (count, task) => count / (await time(task));

const overHttp = (name) => () => rate(32 * 1000, () => callOverHttp(ports[name], 1000));
const http = await compare(
  { statehost: overHttp('statehost'), jayson: overHttp('jayson'), bare: overHttp('bare') },
  11,
);
reportRatio('JSON-RPC echo over HTTP / jayson', http, 'statehost', 'jayson', { atLeast: 1 }, 'k/s');
reportRatio('JSON-RPC echo over HTTP / bare node:http', http, 'statehost', 'bare', { atLeast: 0.85 }, 'k/s');

const overWebSocket = (name, sockets, window) => () =>
  rate(16_000, () => callOverWebSockets(ports[name], 16_000, sockets, window));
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
