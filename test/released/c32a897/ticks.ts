/** `tickService`: when ticks run, and what their failures do. */
import assert from 'node:assert/strict';
import { type TickServiceSpec, tickService } from 'statehost';
import { createTestHost } from 'statehost/testing';
import { app, assertFits, assertSome, check, gate, throws } from './support/checks.ts';

async function counting(timing: Partial<TickServiceSpec>, now?: Date) {
  let ticks = 0;
  const host = createTestHost(app(tickService({ name: 'job', tick: () => ticks++, ...timing })), { now });
  await host.start();
  return { host, ticksAfter: (time: number | string) => host.advance(time).then(() => ticks) };
}

await check('ticks at once and then after each interval, a minute by default', async () => {
  for (const [interval, ms] of [
    [undefined, 60_000],
    ['5s', 5000],
    ['30d', 2_592_000_000],
  ] as const) {
    const { host, ticksAfter } = await counting({ interval });
    assert.deepEqual([await ticksAfter(0), await ticksAfter(ms - 1), await ticksAfter(1)], [1, 1, 2]);
    assertSome(host.logs, { level: 20, service: 'app/job', durationMs: Number });
    await host.stop();
  }
});

await check('adds up to jitter to a pause', async () => {
  const { host, ticksAfter } = await counting({ interval: '10s', jitter: '5s' });
  assert.deepEqual([await ticksAfter(9999), await ticksAfter(5001)], [1, 2]);
  await host.stop();
});

await check('follows cron in its timezone, with no tick at the start', async () => {
  const now = new Date('2025-01-15T01:50:00Z');
  const { host, ticksAfter } = await counting({ cron: '0 3 * * *', timezone: 'Europe/Paris' }, now);
  assert.deepEqual([await ticksAfter('9m'), await ticksAfter('2m'), await ticksAfter('1h')], [0, 1, 1]);
  await host.stop();
});

await check('gives exactly one more tick for any number of wakes during a tick', async () => {
  let ticks = 0;
  const first = gate();
  const job = tickService({ name: 'job', interval: Infinity, tick: () => first.opened.then(() => ticks++) });
  await using host = createTestHost(app(job));
  await host.start();
  await host.advance(0);
  [job, job, job].forEach(host.wake);
  first.open();
  await host.advance('1h');
  assert.equal(ticks, 2);
});

await check('records a failed tick, and fails after maxFailures in a row', async () => {
  const { host } = await counting({ interval: '1s', maxFailures: 3, tick: throws('no luck') });
  await host.advance('1s');
  const error = { service: 'app/job', phase: 'tick', code: 'ERR_FAILED', cause: { message: 'no luck' } };
  assertFits(host.errors(), [error, error]);
  assertFits(await host.health(), { ready: true });
  await host.advance('1s');
  assertFits(await host.done, { errors: [error], exitCode: 1 });
});

await check('aborts a tick at tickTimeout, and is not alive until it settles', async () => {
  const end = gate();
  const signals: AbortSignal[] = [];
  const { host } = await counting({
    tickTimeout: '2s',
    tick({ signal }) {
      signals.push(signal);
      return end.opened;
    },
  });
  await host.advance(1999);
  assertFits(signals, [{ aborted: false }]);
  await host.advance(1);
  assertFits(signals, [{ aborted: true }]);
  assertFits(host.errors(), [{ phase: 'tick', code: 'ERR_TIMEOUT' }]);
  assertFits(await host.health(), { alive: false });
  end.open();
  await host.advance(0);
  assertFits(await host.health(), { alive: true });
  await host.stop();
});

await check('has the hooks of a service, and lets the tick in hand end before onStop', async () => {
  const journal: string[] = [];
  const end = gate();
  const job = tickService({
    name: 'job',
    startTimeout: '1m',
    stopTimeout: '1m',
    onStart: () => journal,
    tick: ({ resource }) => end.opened.then(() => resource.push('tick')),
    onReload: ({ resource }) => resource.push('reload'),
    onStop: ({ resource }) => resource.push('stop'),
    isAlive: () => true,
    isReady: ({ resource }) => resource.length > 0,
  });
  const host = createTestHost(app(job));
  await host.start();
  assertFits(await host.health(), { alive: true, ready: false });
  await host.reload();
  const stopped = host.stop();
  await host.advance('30s');
  end.open();
  assertFits(await stopped, { errors: [] });
  assert.deepEqual(journal, ['reload', 'tick', 'stop']);
});
