/** Events, `describe`, plugins, and the calls that change a running host. */
import assert from 'node:assert/strict';
import {
  createHost,
  type HostEvent,
  type HostView,
  type Plugin,
  type ServiceInfo,
  service,
  tickService,
  type UpdateResult,
} from 'statehost';
import { createTestHost } from 'statehost/testing';
import {
  app,
  assertFits,
  assertSome,
  captureLogs,
  check,
  gate,
  hasSome,
  throws,
  until,
} from './support/checks.ts';

function eventsOf(host: HostView): HostEvent[] {
  const events: HostEvent[] = [];
  host.subscribe((event) => events.push(event));
  return events;
}

await check('tells of a start, a tick and a stop, and describes each service', async () => {
  const db = service({ name: 'db' });
  const job = tickService({ name: 'job', needs: { db }, interval: '1m', tick: throws('no paper') });
  const host = createTestHost(app(db, job), { now: new Date(5000) });
  const events = eventsOf(host);
  const unsubscribed: HostEvent[] = [];
  host.subscribe((event) => unsubscribed.push(event))();
  assert.equal(host.state, 'stopped');
  await host.start();
  await host.advance('1s');

  assert.equal(host.state, 'ready');
  const root: ServiceInfo = host.describe();
  assertFits(root, { path: 'app', services: ['app/db', 'app/job'] });
  assertFits(host.describe('app/db'), { needs: [], neededBy: ['app/job'], waitingFor: [], required: true });
  const error = { service: 'app/job', phase: 'tick', code: 'ERR_FAILED' };
  assertFits(host.describe('app/job'), {
    state: 'ready',
    detail: 'idle',
    needs: ['app/db'],
    restarts: 0,
    uptimeMs: 1000,
    nextTickAt: 65_000,
    lastError: { at: 5000, error },
    lastTick: { at: 5000, durationMs: Number, ok: false },
  });
  assert.equal(host.describe('app/nobody'), undefined);
  await host.stop();

  for (const event of [
    { type: 'host.starting', service: 'app', at: 5000 },
    { type: 'starting', service: 'app/db' },
    { type: 'ready', service: 'app/db', durationMs: Number },
    { type: 'host.ready' },
    { type: 'error', service: 'app/job', error },
    { type: 'tick', service: 'app/job', durationMs: Number, error },
    { type: 'host.stopping', at: 6000, drainMs: 0 },
    { type: 'stopping', service: 'app/db' },
    { type: 'stopped', service: 'app/db', durationMs: Number },
    { type: 'host.stopped', errors: [] },
  ])
    assertSome(events, event);
  assert.deepEqual(unsubscribed, []);
});

await check('says what holds up a stop, and for how long it may', async () => {
  const flushed = gate();
  const writer = service({
    name: 'writer',
    stopTimeout: '8s',
    onStart: ({ waitUntil }) => waitUntil(flushed.opened, 'the flush'),
  });
  const host = createTestHost(app(writer));
  await host.start();
  const stopped = host.stop();
  await host.advance('1s');
  assertFits(host.describe('app/writer'), { state: 'stopping', timeLeftMs: 7000 });
  assertSome(host.describe('app/writer')?.waitingFor, /the flush/);
  flushed.open();
  assertFits(await stopped, { exitCode: 0 });
});

await check('tells of a restart, and of an optional service that is given up', async () => {
  const flaky = service({ name: 'flaky', optional: true, restart: { max: 1 }, onStart: throws('down') });
  await using host = createTestHost(app(flaky));
  const events = eventsOf(host);
  await host.start();
  await host.advance('1m');
  assertSome(events, { type: 'backoff', service: 'app/flaky', attempt: 1, delayMs: Number });
  assertSome(events, { type: 'abandoned', service: 'app/flaky' });
  assertFits(host.describe('app/flaky'), { detail: 'failed', required: false, blockedBy: 'app/flaky' });
});

await check('pauses, resumes and updates', async () => {
  const db = service({ name: 'db' });
  const apiOf = (version: number) => service({ name: 'api', needs: { db }, onStart: () => version });
  const api = apiOf(1);
  await using host = createHost(app(db, api, service({ name: 'old' })), { logger: false });
  const events = eventsOf(host);
  await host.start();

  assertFits(await host.pause(db), { errors: [] });
  assertFits(host.describe('app/api'), { state: 'stopped', detail: 'paused', blockedBy: 'app/db' });
  assertFits(await host.health(), { ready: true });
  await host.resume(db);
  assert.equal(host.get(api), 1);

  const result: UpdateResult = await host.update(app(db, apiOf(2), service({ name: 'new' })));
  assertFits(result, { added: ['app/new'], removed: ['app/old'], restarted: ['app/api'] });
  assert.equal(host.get(api), 2);
  const changes = { paused: 'db', resumed: 'db', added: 'new', removed: 'old', replaced: 'api' };
  for (const [type, name] of Object.entries(changes)) assertSome(events, { type, service: `app/${name}` });
});

await check('runs only the health check that is asked for', async () => {
  const asked: string[] = [];
  const db = service({
    name: 'db',
    isAlive: () => asked.push('alive') > 0,
    isReady: () => asked.push('ready') > 0,
  });
  await using host = createHost(app(db), { logger: false });
  await host.start();
  assertFits(await host.health('alive'), { alive: true });
  assertFits(await host.health('ready'), { ready: true });
  assert.deepEqual(asked, ['alive', 'ready']);
});

await check('lets a plugin see events, wrap and replace hooks, and add to the log', async () => {
  const seen: unknown[] = [];
  const plugin: Plugin = {
    onEvent: (event) => seen.push(event),
    aroundHook({ service, hook, details }, call) {
      seen.push({ service, hook, details });
      return hook === 'onPrice' ? call((price) => Number(price()) * 2) : call();
    },
    logFields: (error) => ({ region: 'eu', blamed: error?.service }),
  };
  const till = service({
    name: 'till',
    onStart({ call, defer, log, report }) {
      defer(() => {}, 'the drawer');
      log.info('open');
      report(new Error('low on coins'));
      return call(
        'onPrice',
        () => 21,
        () => ({ item: 'tea' }),
      );
    },
  });
  const { logs, logger } = captureLogs();
  const host = createHost(app(till), { logger, plugins: [plugin] });
  await host.start();
  assert.equal(host.get(till), 42);
  await host.stop();
  for (const hook of ['onStart', 'cleanup']) assertSome(seen, { service: 'app/till', hook });
  assertSome(seen, { hook: 'onPrice', details: { item: 'tea' } });
  await until(() => hasSome(seen, { type: 'host.stopped' }));
  assertSome(logs, { msg: 'open', region: 'eu' });
  assertSome(logs, { blamed: 'app/till', cause: { type: 'Error', message: 'low on coins' } });
});
