// With BASELINE set to another built checkout, its httpService is measured too.
import { once } from 'node:events';
import { webSocketService } from 'statehost/websocket';
import { WebSocket } from 'ws';
import { callOverHttp, callOverWebSockets } from './load.mjs';
import { compare, figure, median, report, reportRatio, sibling, time } from './measure.mjs';
import { startServer } from './server-process.mjs';
import { hostOf } from './trees.mjs';

// Two processes that run the same code differ by a few percent, so each figure is over several.
const [LAUNCHES, ROUNDS] = [7, 15];
const baseline = process.env.BASELINE ? ['baseline'] : [];

const start = (name) => startServer(sibling('servers.mjs'), [name]);

/** For each server, launch and round: the µs of its CPU time for one call. Other work on the machine moves that least. */
async function costs(names, calls, load) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let launch = 0; launch < LAUNCHES; launch++) {
    const servers = await Promise.all(names.map(start));
    for (const { port } of servers) for (let warm = 0; warm < 6; warm++) await load(port);
    for (const name of names) samples[name].push([]);
    for (let round = 0; round < ROUNDS; round++) {
      for (let turn = 0; turn < names.length; turn++) {
        const index = (launch + round + turn) % names.length;
        const { port, cpuTimeOf } = servers[index];
        samples[names[index]][launch].push((await cpuTimeOf(() => load(port))) / calls);
      }
    }
    await Promise.all(servers.map(({ stop }) => stop()));
  }
  return samples;
}

/** Calls for each second of CPU time, ours to theirs, with the range of the launches. */
function reportCosts(what, samples, ours, theirs, target) {
  const ratios = samples[ours].map((rounds, launch) =>
    rounds.map((cost, round) => samples[theirs][launch][round] / cost),
  );
  const each = ratios.map(median);
  const [mine, other] = [ours, theirs].map((name) => figure(median(samples[name].flat())));
  const range = `${figure(Math.min(...each))} to ${figure(Math.max(...each))}`;
  report(what, median(ratios.flat()), target, `${mine} / ${other} µs; launches ${range}`);
}

const servers = ['statehost', 'jayson', 'bare', 'twin', 'serverService', 'serverService, run', ...baseline];
const http = await costs(servers, 32 * 100, (port) => callOverHttp(port, 100));
reportCosts('JSON-RPC echo over HTTP / jayson', http, 'statehost', 'jayson', { atLeast: 1 });
reportCosts('JSON-RPC echo over HTTP / bare node:http', http, 'statehost', 'bare', { atLeast: 0.85 });
for (const name of baseline) reportCosts('the same / the baseline', http, 'statehost', name);
reportCosts('serverService / the same server alone', http, 'serverService', 'bare', { atLeast: 0.97 });
reportCosts('the same under run(), with attribution', http, 'serverService, run', 'bare');
reportCosts('noise: the server alone / itself in another process', http, 'twin', 'bare');

for (const [sockets, window] of [
  [32, 1],
  [4, 64],
]) {
  const load = (port) => callOverWebSockets(port, 6400, sockets, window);
  const results = await costs(['statehost', 'rpc-websockets', ...baseline], 6400, load);
  const what = `over ${sockets} WebSockets, ${window} in flight / rpc-websockets`;
  reportCosts(what, results, 'statehost', 'rpc-websockets', { atLeast: 1 });
  for (const name of baseline) reportCosts('the same / the baseline', results, 'statehost', name);
}

/** Thousands a second. */
const rate = async (count, task) => count / (await time(task));

const firehose = await start('firehose');
const MESSAGES = 300_000;
const url = `ws://127.0.0.1:${firehose.port}/${MESSAGES}`;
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

await firehose.stop();
