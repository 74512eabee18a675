import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createHost } from 'statehost';
import { isolatedService } from 'statehost/isolate';
import { compare, reportRatio, sibling, time } from './measure.mjs';

const worker = isolatedService({
  name: 'worker',
  module: sibling('isolation/worker.mjs'),
  restart: { max: Infinity, delay: 0, maxDelay: 0 },
});
const host = createHost(worker, { logger: false });
await host.start();

const echo = fork(sibling('isolation/echo.mjs'), { serialization: 'advanced', execArgv: [] });
let onEcho;
echo.on('message', (message) => onEcho(message));
const bareCall = (value) =>
  new Promise((resolve) => {
    onEcho = resolve;
    echo.send(value);
  });

const rows = Array.from({ length: 100 }, (_, id) => ({ id, name: `row ${id}`, tags: ['a', 'b'] }));
for (const [what, value, calls] of [
  ['a small object', { id: 1, name: 'a name' }, 2000],
  ['100 rows', rows, 300],
  ['a 1 MB Buffer', Buffer.alloc(1e6), 50],
]) {
  const roundTrip = (call) => async () => {
    const took = await time(async () => {
      for (let done = 0; done < calls; done++) await call(value);
    });
    return (1000 * took) / calls;
  };
  const trips = await compare({ isolated: roundTrip(host.get(worker).echo), fork: roundTrip(bareCall) }, 21);
  reportRatio(
    `round trip of ${what}, isolated / fork echo`,
    trips,
    'isolated',
    'fork',
    { atMost: 1.25 },
    'µs',
  );
}
echo.kill();

function recover() {
  const ready = new Promise((resolve) => {
    const undo = host.subscribe(({ type }) => type === 'ready' && resolve(undo()));
  });
  return time(() => Promise.allSettled([host.get(worker).crash(), ready]));
}

async function launchBare() {
  let child;
  const took = await time(() => {
    child = fork(sibling('isolation/bare.mjs'), { execArgv: [] });
    return once(child, 'message');
  });
  await Promise.all([once(child, 'exit'), child.kill('SIGKILL')]);
  return took;
}

const launches = await compare({ recover, launchBare }, 31);
reportRatio('crash to ready / bare launch of the module', launches, 'recover', 'launchBare', { atMost: 1.3 });
await host.stop();
