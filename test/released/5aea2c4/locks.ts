/** A lock of the user's own, `checkLock`, and `catchUp` with its event and its metrics. */
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { createHost, type HostEvent, service, tickService } from 'statehost';
import { createLock, type LockAttempt, type LockDriver } from 'statehost/lock';
import { telemetryHandler } from 'statehost/telemetry';
import {
  type CheckLockOptions,
  checkLock,
  createTestHost,
  type LockFinding,
  type LockReport,
} from 'statehost/testing';
import { app, assertFits, assertSome, check, hasSome, until } from './support/checks.ts';
import { getJson, listen, send } from './support/clients.ts';

function memoryLock() {
  const store = { fence: 0, holder: undefined as LockAttempt | undefined, texts: new Map<string, string>() };
  const releases = new EventEmitter();
  const driver: LockDriver<{ fence: number; attempt: LockAttempt }> = {
    resignTimeout: '1s',
    async acquire(attempt) {
      while (store.holder) await once(releases, 'release', { signal: attempt.signal });
      store.holder = attempt;
      attempt.defer(() => {
        store.holder = undefined;
        releases.emit('release');
      });
      return { fence: ++store.fence, attempt };
    },
    records: {
      read: async (_, key) => store.texts.get(key),
      async write({ attempt }, key, text) {
        if (store.holder !== attempt) throw new Error('the lock is lost');
        store.texts.set(key, text);
      },
      placeOf: (_, key) => `the entry ${key}`,
    },
  };
  return { store, lock: createLock(driver) };
}

await check('leads, stands by once the lock is lost, and leads again', async () => {
  const { store, lock } = memoryLock();
  const events: HostEvent[] = [];
  const root = app(service({ name: 'job', singleton: lock }));
  await using host = createHost(root, {
    logger: false,
    plugins: [{ onEvent: (event) => events.push(event) }],
  });
  await host.start();
  await until(() => hasSome(events, { type: 'leading', service: 'app/job', fence: 1 }));
  assert.equal(store.holder?.path, 'app/job');
  store.holder.lose(new Error('the store is gone'));
  await until(() => hasSome(events, { type: 'leading', fence: 2 }));
  assertSome(events, { type: 'standby', service: 'app/job' });
});

await check('finds no fault in a sound lock, and finds a lock that lets everyone in', async () => {
  const options: CheckLockOptions = { timeout: '1m' };
  const { lock } = memoryLock();
  const report: LockReport = await checkLock(() => lock, options);
  assert.deepEqual(report.findings, []);

  let fence = 0;
  const open = createLock({ acquire: async () => ({ fence: ++fence }) });
  const findings: LockFinding[] = (await checkLock(async () => open, options)).findings;
  assertSome(findings, { problem: 'overlap', message: /./ });
});

await check('catches up on the last slot, and reports those that it gives up', async () => {
  const ran: unknown[] = [];
  const report = tickService({
    name: 'report',
    cron: '0 * * * *',
    timezone: 'UTC',
    catchUp: { runs: 'last', window: '12h' },
    tick: ({ scheduledAt }) => ran.push(scheduledAt?.toISOString()),
  });
  const at = (time: string) => `2030-06-01T${time}:00.000Z`;
  await using host = createTestHost(app(report), { now: new Date(at('00:30')) });
  const telemetry = await listen(createServer(telemetryHandler(host)));
  const events: HostEvent[] = [];
  host.subscribe((event) => events.push(event));
  await host.start();
  await host.advance('1m');
  await host.pause(report);
  await host.advance('3h');
  await host.resume(report);
  await host.advance('1m');

  assert.deepEqual(ran, [at('03:00')]);
  assertSome(events, {
    type: 'missed',
    slots: 2,
    from: Date.parse(at('01:00')),
    to: Date.parse(at('02:00')),
  });
  assertFits((await getJson(`${telemetry}/status`)).body, { services: [{ nextTickAt: at('04:00') }] });
  const { body } = await send(`${telemetry}/metrics`);
  assert.match(body, /^statehost_service_missed_slots_total\{service="app\/report"\} 2$/m);
  assert.match(
    body,
    /^statehost_service_tick_last_success_timestamp_seconds\{service="app\/report"\} [1-9]/m,
  );
});

await check('refuses `catchUp` where no lock keeps its record', () => {
  const job = tickService({ name: 'job', cron: '0 3 * * *', catchUp: true, tick() {} });
  assert.throws(() => createHost(app(job)), { code: 'ERR_INVALID_DEFINITION' });
});
