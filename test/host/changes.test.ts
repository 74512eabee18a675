import { orchestrator, service, tickService } from 'statehost';
import { expect, it } from 'vitest';
import { app, messages, rejection, scene, throws } from '../support/hosts.ts';

async function withDb(dbSpec = {}) {
  const stage = scene();
  const db = stage.traced('db', { onStart: () => 'pool', ...dbSpec });
  const running = stage.host(app([db]));
  await running.start();
  const paths = async () => (await running.health()).services.map(({ path }) => path);
  return { ...stage, db, running, paths };
}

it('adds a service, removes it and adds it again, and stops it before what it needs', async () => {
  const { running, traced, db, journal, paths } = await withDb();
  const tenant = traced('tenant', { needs: { db }, onStart: ({ deps }) => deps.db });
  await running.add(tenant);
  expect(running.get(tenant)).toBe('pool');
  expect(await running.remove(tenant)).toEqual({ errors: [] });
  expect(await paths()).toEqual(['app/db']);
  await running.add(tenant);
  await running.stop();
  expect(journal).toEqual([
    'start db',
    'start tenant',
    'stop tenant',
    'start tenant',
    'stop tenant',
    'stop db',
  ]);
});

it('stays ready while a service is being added, and not once that one is down', async () => {
  const { running, traced, sleep, clock, contexts } = await withDb();
  void running.add(traced('tenant', { restart: true, onStart: () => sleep(10) }));
  await clock.advance(9);
  expect((await running.health()).ready).toBe(true);
  await clock.advance(1);
  contexts.tenant.fail('lost');
  expect((await running.health()).ready).toBe(false);
});

it('rejects a failed add and those that wait for it, and runs on without them', async () => {
  const { running, traced, paths } = await withDb();
  const bad = traced('bad', { onStart: () => new Promise(setImmediate).then(throws('refused')) });
  const failures = await Promise.all(
    [bad, traced('user', { needs: { bad } })].map((one) => rejection(running.add(one))),
  );
  expect(messages(failures)).toEqual(Array(2).fill('app/bad failed to start: refused'));
  expect(await paths()).toEqual(['app/db']);
  expect(await running.stop()).toEqual({ errors: [], exitCode: 0 });
});

it('refuses changes that cannot work, and changes nothing', async () => {
  const { running, traced, db, paths, host } = await withDb();
  const inner = traced('inner', { needs: { db } });
  await running.add(orchestrator({ name: 'group', services: [inner] }));
  await expect(running.remove(db)).rejects.toThrow('app/db cannot be removed: app/group/inner needs it.');
  await expect(running.remove(inner)).rejects.toThrow('it is not directly in the services of "app"');
  await expect(running.remove(traced('other'))).rejects.toThrow(
    '"other" is not among the services of "app".',
  );
  await expect(running.add(traced('db'))).rejects.toThrow('"app" already has a service named "db".');
  await expect(running.add(traced('x', { needs: { y: traced('y') } }))).rejects.toThrow('app/x needs "y"');
  expect(await paths()).toEqual(['app/db', 'app/group', 'app/group/inner']);
  await expect(host(app([])).add(db)).rejects.toThrow('add() needs a running host');
  await expect(host(db).add(inner)).rejects.toThrow('add() needs an orchestrator at the root');
});

it("hands a removal's errors to its caller, and lets others wake the removed service", async () => {
  const { running } = await withDb();
  const job = tickService({ name: 'job', tick() {}, onStop: throws('boom') });
  await running.add(job);
  expect(messages((await running.remove(job)).errors)).toEqual(['app/job failed to stop: boom']);
  running.wake(job);
  expect((await running.stop()).errors).toEqual([]);
});

it('does not restart a service that was removed during its backoff', async () => {
  const { running, db, contexts, clock, journal } = await withDb({ restart: true });
  contexts.db.fail('lost');
  await running.remove(db);
  expect(clock.pending).toBe(0);
  await clock.advance(1000);
  expect(journal).toEqual(['start db', 'stop db']);
});

it('restarts a service and its dependents, and resolves when all are back', async () => {
  const { running, traced, db, journal } = await withDb();
  await running.add(traced('api', { needs: { db }, onStart: () => new Promise(setImmediate) }));
  await running.restart(db);
  expect(journal.slice(2)).toEqual(['stop api', 'stop db', 'start db', 'start api']);
  expect(await running.health()).toMatchObject({ ready: true, services: [{ restarts: 1 }, { restarts: 0 }] });
});

it.each([{ optional: true }, { restart: { delay: '1h' } }])(
  'revives a service that is down: %j',
  async (spec) => {
    const { running, db, contexts, settle, clock } = await withDb(spec);
    contexts.db.fail('lost');
    await settle();
    await running.restart(db);
    expect(running.get(db)).toBe('pool');
    expect(clock.pending).toBe(0);
  },
);

it('rejects a restart whose start fails', async () => {
  let starts = 0;
  const { running, db } = await withDb({ onStart: () => starts++ && throws('refused')() });
  await expect(running.restart(db)).rejects.toThrow('app/db failed to start: refused');
});

it.each([
  ['add', 'ERR_STOPPED'],
  ['restart', 'ERR_STOPPED'],
  ['remove', undefined],
])('leaves nothing running when a stop overtakes %s', async (operation, code) => {
  const { running, traced, db, journal, sleep, clock } = await withDb();
  const tenant = traced('tenant', { needs: { db }, onStart: () => sleep(10), onStop: () => sleep(10) });
  if (operation !== 'add') await Promise.all([running.add(tenant), clock.advance(10)]);
  const result = running[operation](tenant).catch((error) => error);
  await clock.advance(5);
  await Promise.all([running.stop(), clock.advance(100)]);
  expect((await result).code).toBe(code);
  expect(journal).toEqual(['start db', 'start tenant', 'stop tenant', 'stop db']);
  expect(clock.pending).toBe(0);
});

it.each([
  ['remove', {}, {}],
  ['pause', {}, {}],
  ['remove', { sequential: true }, { drainDelay: 5 }],
])('lets an onStop %s a service while the host stops, with %j and %j', async (operation, spec, options) => {
  const { host, traced, journal, clock } = scene();
  const [listed, tenant] = [traced('listed'), traced('tenant')];
  const manager = traced('manager', {
    async onStop() {
      for (const other of [tenant, listed]) journal.push(await running[operation](other));
    },
  });
  const running = host(app([listed, manager], spec), options);
  await running.start();
  await running.add(tenant);
  const [outcome] = await Promise.all([running.stop(), clock.advance(5)]);
  expect(outcome).toEqual({ errors: [], exitCode: 0 });
  expect(journal.filter((entry) => entry.errors)).toEqual([{ errors: [] }, { errors: [] }]);
  expect(journal.filter((entry) => /^stop/.test(entry)).sort()).toEqual([
    'stop listed',
    'stop manager',
    'stop tenant',
  ]);
  expect((await rejection(running[operation](manager))).code).toBe('ERR_STOPPED');
});

it.each([
  ['tick', tickService],
  ['serve', service],
])(
  'keeps a stop clean that cuts short an add() which %s awaits, or comes just before it',
  async (hook, define) => {
    for (const addsAt of [0, 20]) {
      const { host, traced, sleep, clock } = scene();
      const tenant = traced('tenant', { onStart: ({ sleep }) => sleep(1000) });
      const manager = define({
        name: 'manager',
        [hook]: () => sleep(addsAt).then(() => running.add(tenant)),
      });
      // It keeps the manager's own signal from aborting for a while.
      const user = traced('user', { needs: { manager }, onStop: () => sleep(50) });
      const running = host(app([manager, user]));
      await Promise.all([running.start(), clock.advance(10)]);
      void running.stop();
      await clock.advance(50);
      expect([running.state, running.errors()]).toEqual(['stopped', []]);
    }
  },
);

it('reports an onStop that asks a stopping host to start something', async () => {
  const { host, traced } = scene();
  const running = host(app([traced('manager', { onStop: () => running.add(traced('tenant')) })]));
  await running.start();
  expect((await running.stop()).errors).toMatchObject([{ phase: 'stop', cause: { code: 'ERR_STOPPED' } }]);
});

it('resolves a restart during which a dependent is removed', async () => {
  const { running, traced, db } = await withDb();
  const tenant = traced('tenant', { needs: { db } });
  await running.add(tenant);
  await running.add(traced('manager', { needs: { db }, onStop: () => running.remove(tenant) }));
  await running.restart(db);
  expect(running.describe().services).toEqual(['app/db', 'app/manager']);
  expect(running.describe('app/manager').state).toBe('ready');
});
