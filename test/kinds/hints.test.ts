import { service, tickService } from 'statehost';
import { expect, it } from 'vitest';
import { app, never, scene } from '../support/hosts.ts';

const worker = { name: 'worker', serve: never, onStop() {} };
const thenable = Object.fromEntries([['then', () => {}]]);

it.each([
  [
    'a serve that only onStop would end',
    service(worker),
    /onStop runs only after serve has ended.*raise stopTimeout/,
  ],
  [
    'the same under the deadline of its orchestrator',
    app([service(worker)], { stopTimeout: 1 }),
    /onStop runs only after serve has ended/,
  ],
  [
    'a thenable resource',
    service({ name: 'a', onStart: () => thenable }),
    /onStart returned an object with a then method.*inside an object/,
  ],
  [
    'a thenable that an async onStart returns',
    service({ name: 'a', onStart: async () => thenable }),
    /has a then method.*raise startTimeout/,
  ],
  [
    'a tick',
    tickService({ name: 'a', tickTimeout: 1, tick: never }),
    /Pass ctx.signal to what tick awaits.*raise tickTimeout/,
  ],
])('says what to try about %s', async (_, root, hint) => {
  const { host, clock, logs } = scene();
  const running = host(root);
  await Promise.all([running.start().catch(() => {}), clock.advance(30_000)]);
  await Promise.all([running.stop(), clock.advance(20_000)]);
  expect([running.errors()[0].hint, logs.find(({ level }) => level === 50).msg]).toEqual(
    Array(2).fill(expect.stringMatching(hint)),
  );
});
