/** `service`: its hooks, its deadlines and its errors. */
import assert from 'node:assert/strict';
import { createHost, ServiceError, service } from 'statehost';
import { createTestHost } from 'statehost/testing';
import { aborted, app, assertFits, assertSome, check, never, rejection, throws } from './support/checks.ts';

await check('starts in the order of needs, reloads in it too, and stops in reverse', async () => {
  const journal: string[] = [];
  const db = service({
    name: 'db',
    async onStart() {
      journal.push('start db');
      return { rows: 3 };
    },
    onReload: ({ resource }) => journal.push(`reload db ${resource.rows}`),
    onStop: ({ resource, force }) => journal.push(`stop db ${resource.rows} ${force}`),
  });
  const api = service({
    name: 'api',
    needs: { store: db },
    onStart: ({ deps }) => journal.push(`start api ${deps.store.rows}`),
    async serve({ signal }) {
      await aborted(signal);
      journal.push('served');
      signal.throwIfAborted();
    },
    onReload: () => journal.push('reload api'),
    onStop: () => journal.push('stop api'),
  });
  assert.equal(api.name, 'api');
  const host = createHost(app(api, db), { logger: false });
  await host.start();
  assertFits(await host.reload(), { errors: [] });
  assertFits(await host.stop(), { errors: [], exitCode: 0 });
  assert.deepEqual(journal, [
    'start db',
    'start api 3',
    'reload db 3',
    'reload api',
    'served',
    'stop api',
    'stop db 3 false',
  ]);
});

await check('rolls a failed start back, and names the service, the phase and the cause', async () => {
  const journal: string[] = [];
  const cause = new Error('refused');
  const disk = service({ name: 'disk', onStop: () => journal.push('stop disk') });
  const db = service({
    name: 'db',
    needs: { disk },
    onStart({ defer }) {
      defer(() => journal.push('clean db'));
      throw cause;
    },
    onStop: () => journal.push('stop db'),
  });
  const api = service({ name: 'api', needs: { db }, onStart: () => journal.push('start api') });
  const host = createHost(app(disk, db, api), { logger: false });
  const failure = await rejection(host.start());
  assert.ok(failure instanceof AggregateError);
  const [error] = failure.errors;
  assert.ok(error instanceof ServiceError && error instanceof Error);
  assertFits(error, { name: 'ServiceError', service: 'app/db', phase: 'start', code: 'ERR_FAILED' });
  assert.match(error.message, /^app\/db failed to start: refused/);
  assert.equal(error.cause, cause);
  assertFits(await host.done, { errors: [{ service: 'app/db' }], exitCode: 1 });
  assert.deepEqual(journal, ['clean db', 'stop disk']);
});

await check('fails when serve returns early, and lists that before the errors of the stop', async () => {
  const db = service({ name: 'db', onStop: throws('stuck') });
  const host = createHost(app(db, service({ name: 'api', needs: { db }, serve() {} })), { logger: false });
  await host.start().catch(() => {});
  assertFits((await host.done).errors, [
    { service: 'app/api', phase: 'serve', code: 'ERR_EXITED' },
    { service: 'app/db', phase: 'stop', code: 'ERR_FAILED' },
  ]);
});

await check('stays ready after a failed reload', async () => {
  await using host = createTestHost(app(service({ name: 'db', onReload: throws('bad') })));
  await host.start();
  assertFits(await host.reload(), { errors: [{ service: 'app/db', phase: 'reload' }] });
  assertFits(await host.health(), { ready: true });
});

await check('ends a start at startTimeout, 30 s by default, and logs what it waits for', async () => {
  for (const [startTimeout, ms] of [
    [undefined, 30_000],
    ['1.5 h', 5_400_000],
    [6000, 6000],
  ] as const) {
    const host = createTestHost(app(service({ name: 'db', startTimeout, onStart: never })));
    const failure = rejection(host.start());
    await host.advance(ms - 1);
    assert.deepEqual(host.errors(), []);
    assertSome(host.logs, { level: 40, waitingFor: [/app\/db/] });
    await host.advance(1);
    assertSome(host.errors(), { service: 'app/db', phase: 'start', code: 'ERR_TIMEOUT' });
    await host.advance('2s');
    assertFits(await failure, { errors: [{ code: 'ERR_TIMEOUT' }] });
  }
});

await check('forces what is left at stopTimeout, 10 s by default', async () => {
  for (const [stopTimeout, ms] of [
    [undefined, 10_000],
    ['250ms', 250],
  ] as const) {
    const forced: boolean[] = [];
    const db = service({
      name: 'db',
      startTimeout: Infinity,
      stopTimeout,
      onStart: ({ defer }) => defer(({ force }) => forced.push(force)),
      onStop: never,
    });
    const host = createTestHost(app(db));
    await host.start();
    const stopped = host.stop();
    await host.advance(ms - 1);
    assert.deepEqual(forced, []);
    await host.advance(1);
    assert.deepEqual(forced, [true]);
    assertFits(await stopped, { errors: [{ phase: 'stop', code: 'ERR_TIMEOUT' }], exitCode: 1 });
  }
});

await check('takes a throw or a second of silence from a health check for a no', async () => {
  await using host = createTestHost(
    app(
      service({
        name: 'fine',
        onStart: () => true,
        isAlive: (ctx) => ctx.resource,
        isReady: async () => true,
      }),
      service({ name: 'dead', isAlive: () => Promise.reject(new Error('gone')) }),
      service({ name: 'slow', isReady: never }),
    ),
  );
  await host.start();
  const asked = host.health();
  await host.advance('1s');
  const { alive, ready, services } = await asked;
  assert.deepEqual([alive, ready], [false, false]);
  assertSome(services, { path: 'app/fine', state: 'ready', alive: true, ready: true, restarts: 0 });
  assertSome(services, { path: 'app/dead', alive: false });
  assertSome(services, { path: 'app/slow', alive: true, ready: false });
});

await check('refuses a bad definition', () => {
  const code = 'ERR_INVALID_DEFINITION';
  // @ts-expect-error A misspelt field does not compile either.
  assert.throws(() => service({ name: 'db', onStrat() {} }), { code, message: /onStrat/ });
  assert.throws(() => service({ name: 'a/b' }), { code });
  assert.throws(() => service({ name: 'db', stopTimeout: 'soon' }), { code, message: /stopTimeout/ });
  assert.throws(() => createHost(app(service({ name: 'db' }), service({ name: 'db' }))), { code });
});
