/** `createHost`: its options and its members. */
import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { createHost, type HostOptions, orchestrator, service, tickService } from 'statehost';
import { type InspectionEvent, SimulatedClock, waitFor } from 'xstate';
import {
  aborted,
  app,
  assertFits,
  assertSome,
  captureLogs,
  check,
  gate,
  rejection,
  throws,
  until,
} from './support/checks.ts';

const quiet: HostOptions = { logger: false };
const db = service({ name: 'db', onStart: () => ({ rows: 3 }) });

await check('has members that may be detached and passed as callbacks', async () => {
  const host = createHost(app(db), quiet);
  const { start, stop, reload, errors, get, done } = host;
  assertSome((await host.health()).services, { path: 'app/db', state: 'stopped', ready: false });
  assert.throws(() => get(db));
  assertFits(await start().then(host.health), { alive: true, ready: true });
  assertFits(await Promise.resolve('ignored').then(host.health), { ready: true });
  assertFits(await Promise.resolve('SIGHUP').then(reload), { errors: [] });
  assert.deepEqual(await Promise.resolve(1).then(errors), []);
  assert.deepEqual([db].map(get), [{ rows: 3 }]);
  assertFits(await setImmediate().then(() => stop()), { errors: [], exitCode: 0 });
  assertFits(await Promise.all([done, stop({})]), [{ exitCode: 0 }, { exitCode: 0 }]);
  await assert.rejects(start, { code: 'ERR_STOPPED' });
});

await check('installs nothing on process, and logs through its logger', async () => {
  const events = ['SIGINT', 'SIGTERM', 'SIGHUP', 'uncaughtException', 'unhandledRejection'];
  const listeners = () => events.map((event) => process.listenerCount(event));
  const before = listeners();
  const { logs, logger } = captureLogs();
  await using host = createHost(app(db), { logger });
  await host.start();
  assert.deepEqual(listeners(), before);
  assertSome(logs, { level: 30, service: 'app/db', durationMs: Number, msg: /ready/ });
});

await check('stops when its signal aborts, also during the start', async () => {
  const controller = new AbortController();
  const begun = gate();
  const slow = service({
    name: 'slow',
    onStart({ signal }) {
      begun.open();
      return aborted(signal);
    },
  });
  const host = createHost(app(slow), { ...quiet, signal: controller.signal });
  const failure = rejection(host.start());
  await begun.opened;
  controller.abort();
  assertFits(await failure, { code: 'ERR_STOPPED' });
  assertFits(await host.done, { errors: [], exitCode: 0 });
});

await check('tells hooks that a stop is forced', async () => {
  const forced = gate<boolean>();
  const host = createHost(service({ name: 'db', onStop: ({ force }) => forced.open(force) }), quiet);
  await host.start();
  await host.stop({ force: true });
  assert.equal(await forced.opened, true);
});

await check('stops at the end of a using block, and throws if there were errors', async () => {
  await assert.rejects(async () => {
    await using host = createHost(service({ name: 'db', onStop: throws('stuck') }), quiet);
    await host.start();
  }, /stuck/);
});

await check('runs only the services that are named, and what they need', async () => {
  for (const name of ['mailer', 'workers', 'workers/mailer', 'app/workers/mailer']) {
    const api = tickService({ name: 'api', onStart: throws('left out'), tick() {} });
    const mailer = service({ name: 'mailer', needs: { db }, onStart: ({ wake }) => wake(api) });
    const root = app(db, api, orchestrator({ name: 'workers', services: [mailer] }));
    await using host = createHost(root, { ...quiet, only: [name] });
    await host.start();
    assertSome((await host.health()).services, { path: 'app/workers/mailer', state: 'ready' });
  }
});

await check('keeps services running for drainDelay, on its clock', async () => {
  const clock = new SimulatedClock();
  let isRunning = true;
  const api = service({ name: 'api', onStop: () => (isRunning = false) });
  const host = createHost(app(api), { ...quiet, clock, drainDelay: '1h' });
  await host.start();
  const stopped = host.stop();
  await setImmediate();
  clock.increment(3_599_999);
  await setImmediate();
  assertFits(await host.health(), { ready: false });
  assert.ok(isRunning);
  clock.increment(1);
  await stopped;
  assert.ok(!isRunning);
});

await check('takes a clock of two functions, and wakes a tick service', async () => {
  let ticks = 0;
  const job = tickService({ name: 'job', interval: '1h', tick: () => ticks++ });
  await using host = createHost(app(job), { ...quiet, clock: { setTimeout, clearTimeout } });
  await host.start();
  await until(() => ticks === 1);
  host.wake(job);
  await until(() => ticks === 2);
});

await check('shows its actors to XState', async () => {
  const events: InspectionEvent[] = [];
  const next = (event: InspectionEvent) => void events.push(event);
  for (const inspect of [next, { next }]) {
    const host = createHost(app(db), { ...quiet, inspect });
    await host.start();
    assert.ok(host.actor.getSnapshot().matches('ready'));
    host.actor.send({ type: 'stop' });
    await waitFor(host.actor, (snapshot) => snapshot.matches('stopped'));
    assertFits(await host.done, { exitCode: 0 });
    assertSome(events, { type: '@xstate.actor' });
    assertSome(events.splice(0), { type: '@xstate.snapshot', snapshot: { context: { path: 'app/db' } } });
  }
});

await check('adds, restarts and removes services while it runs', async () => {
  let starts = 0;
  const tenants = ['a', 'b'].map((name) => service({ name, needs: { db }, onStart: () => ++starts }));
  const host = createHost(app(db), quiet);
  await host.start();
  await Promise.all(tenants.map(host.add));
  await Promise.all([db].map(host.restart));
  assert.deepEqual(tenants.map(host.get).sort(), [3, 4]);
  await assert.rejects(host.remove(db));
  await assert.rejects(host.add(service({ name: 'bad', onStart: throws('no luck') })), /no luck/);
  assertFits(await Promise.all(tenants.map(host.remove)), [{ errors: [] }, { errors: [] }]);
  assertFits(await host.health(), { ready: true, services: [{ path: 'app/db' }] });

  const late = rejection(host.add(service({ name: 'late', onStart: ({ signal }) => aborted(signal) })));
  assertFits(await host.stop(), { errors: [] });
  assertFits(await late, { code: 'ERR_STOPPED' });
});
