/** The members of `ctx`, handed around as programs do: detached, spread, and as callbacks of others. */
import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import type { Logger } from 'pino';
import { createHost, type StartContext, service, tickService } from 'statehost';
import { createTestHost } from 'statehost/testing';
import { app, assertFits, assertSome, captureLogs, check, gate, throws } from './support/checks.ts';

await check('may be destructured and spread', async () => {
  const { logs, logger } = captureLogs();
  const seen: unknown[] = [];
  const greet = ({ log, who }: { log: Logger; who: string }) => log.child({ who }).info({ n: 1 }, 'hello');
  const db = service({ name: 'db', onStart: () => 'pool' });
  const api = service({
    name: 'api',
    needs: { db },
    onStart(ctx) {
      greet({ ...ctx, who: 'world' });
      const { path, deps, ...rest } = ctx;
      seen.push(path, deps.db, rest.fence, rest.signal.aborted);
      rest.defer(() => seen.push(rest.signal.aborted));
      return 5;
    },
    onStop(ctx) {
      const copy = { ...ctx };
      seen.push(copy.resource, copy.force, copy.signal instanceof AbortSignal);
    },
  });
  const host = createHost(app(db, api), { logger });
  await host.start();
  await host.stop();
  assert.deepEqual(seen, ['app/api', 'pool', undefined, false, 5, false, true, true]);
  assertSome(logs, { service: 'app/api', who: 'world', n: 1, msg: 'hello' });
});

await check('runs cleanups of every kind after onStop, last first, past one that throws', async () => {
  const journal: string[] = [];
  const cleanups = [
    () => journal.push('function'),
    throws('stuck'),
    async ({ force }: { force: boolean }) => journal.push(`force ${force}`),
    { [Symbol.dispose]: () => void journal.push('dispose') },
    { [Symbol.asyncDispose]: async () => void journal.push('asyncDispose') },
  ];
  const db = service({
    name: 'db',
    onStart: (ctx) => cleanups.forEach(ctx.defer),
    onStop: () => journal.push('onStop'),
  });
  const host = createHost(db, { logger: false });
  await host.start();
  assertFits(await host.stop(), { errors: [{ service: 'db', phase: 'stop', cause: { message: 'stuck' } }] });
  assert.deepEqual(journal, ['onStop', 'asyncDispose', 'dispose', 'force false', 'function']);
});

await check('holds onStop back for the work of waitUntil', async () => {
  const journal: string[] = [];
  const flush = gate();
  const work = [Promise.resolve(1), flush.opened.then(() => journal.push('flushed'))];
  const writer = service({
    name: 'writer',
    onStart: (ctx) => work.forEach(ctx.waitUntil),
    onStop: () => journal.push('onStop'),
  });
  const host = createTestHost(writer);
  await host.start();
  const stopped = host.stop();
  await host.advance('1s');
  flush.open();
  assertFits(await stopped, { errors: [] });
  assert.deepEqual(journal, ['flushed', 'onStop']);
});

await check('fails the service from an emitter, a catch or rejected work', async () => {
  const cause = new Error('lost');
  const ways: ((ctx: StartContext) => unknown)[] = [
    (ctx) => new EventEmitter().on('error', ctx.fail).emit('error', cause, { client: 'extra argument' }),
    (ctx) => [cause].forEach(ctx.fail),
    ({ fail }) => Promise.reject(cause).catch(fail),
    ({ waitUntil }) => waitUntil(Promise.reject(cause)),
  ];
  for (const way of ways) {
    const db = service({ name: 'db', onStart: (ctx) => () => way(ctx) });
    const host = createHost(app(db), { logger: false });
    await host.start();
    host.get(db)();
    const { errors } = await host.done;
    assertFits(errors, [{ service: 'app/db', phase: 'serve', code: 'ERR_FAILED' }]);
    assert.equal(errors[0]?.cause, cause);
  }
});

await check('wakes tick services, and reschedules from a listener', async () => {
  let ticks = 0;
  const mailer = tickService({
    name: 'mailer',
    interval: Infinity,
    tick(ctx) {
      if (++ticks === 2) new EventEmitter().on('more', ctx.reschedule).emit('more', 'extra argument');
    },
  });
  const api = service({ name: 'api', onStart: (ctx) => () => [mailer].forEach(ctx.wake) });
  await using host = createTestHost(app(mailer, api));
  await host.start();
  await host.advance('1h');
  assert.equal(ticks, 1);
  host.get(api)();
  await host.advance('1s');
  assert.equal(ticks, 3);
});

await check('stops the whole host with shutdown, and its exit code', async () => {
  for (const code of [undefined, 3]) {
    const job = service({ name: 'job', onStart: ({ shutdown }) => shutdown });
    const host = createHost(app(job, service({ name: 'other' })), { logger: false });
    await host.start();
    await setImmediate(code).then(host.get(job));
    assertFits(await host.done, { errors: [], exitCode: code ?? 0 });
  }
});
