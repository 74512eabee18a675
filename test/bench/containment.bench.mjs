// What attribution and the watchdog cost a JSON-RPC server under run(), in calls for each second of its CPU time.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { orchestrator, run, service } from 'statehost';
import { httpService } from 'statehost/http';
import { callOverHttp } from './load.mjs';
import { median, report, sibling } from './measure.mjs';

const OPTIONS = { off: { attribution: false }, on: {}, watched: { stallTimeout: '1s' } };
// Two processes that run the same code differ by a few percent, so each figure is over several.
const [LAUNCHES, ROUNDS, CALLS_EACH] = [7, 9, 200];

if (process.send) {
  const [, , setting, kind] = process.argv;
  const http = httpService({ name: 'http', port: 0 });
  const echo = kind === 'async' ? async (params) => await params : (params) => params;
  const api = service({
    name: 'api',
    needs: { http },
    onStart(ctx) {
      ctx.deps.http.registerApi(ctx, 'test', { echo });
      process.on('message', () => process.send(process.cpuUsage())).on('disconnect', () => ctx.shutdown());
      process.send(new URL(ctx.deps.http.url).port);
    },
  });
  await run(orchestrator({ name: 'app', services: [http, api] }), { logger: false, ...OPTIONS[setting] });
}

async function start(setting, kind) {
  const child = fork(sibling('containment.bench.mjs'), [setting, kind]);
  const [port] = await once(child, 'message');
  async function cpuTime() {
    child.send('how much');
    const [{ user, system }] = await once(child, 'message');
    return user + system;
  }
  /** In µs. */
  const cpuTimeOf = async (task) => -(await cpuTime()) + (await task().then(cpuTime));
  return { child, cpuTimeOf, load: (calls) => cpuTimeOf(() => callOverHttp(port, calls)) };
}

for (const kind of ['sync', 'async']) {
  const ratios = { on: [], watched: [] };
  const idle = [];
  for (let launch = 0; launch < LAUNCHES; launch++) {
    const servers = await Promise.all(Object.keys(OPTIONS).map((setting) => start(setting, kind)));
    for (const { load } of servers) await load(3 * CALLS_EACH);
    for (let round = 0; round < ROUNDS; round++) {
      const took = [];
      for (let turn = 0; turn < 3; turn++)
        took[(round + turn) % 3] = await servers[(round + turn) % 3].load(CALLS_EACH);
      ratios.on.push(took[0] / took[1]);
      ratios.watched.push(took[1] / took[2]);
    }
    // Less that of the same server without it, since the collector works on for a while after the load.
    const [without, watched] = await Promise.all(
      servers.slice(1).map(({ cpuTimeOf }) => cpuTimeOf(() => sleep(2000))),
    );
    idle.push((watched - without) / 20_000);
    await Promise.all(servers.map(({ child }) => once(child, 'exit', child.disconnect())));
  }
  const atLeast = Number.parseInt(process.versions.node, 10) < 24 ? 0.9 : 0.97;
  report(`${kind} method: with attribution / without`, median(ratios.on), { atLeast });
  report(`${kind} method: with the watchdog / without`, median(ratios.watched), { atLeast: 0.99 });
  report('the watchdog in an idle process, % of a core', median(idle), { atMost: 1 });
}
