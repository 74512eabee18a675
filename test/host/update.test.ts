import { orchestrator, service, tickService } from 'statehost';
import { expect, it } from 'vitest';
import { app, gate, never, rejection, scene, throws } from '../support/hosts.ts';
import { manualLock } from '../support/manual-lock.ts';

async function running(options) {
  const stage = scene();
  const db = stage.traced('db', { onStart: () => 'old pool' });
  const api = stage.traced('api', { needs: { db } });
  const cache = stage.traced('cache');
  const host = stage.host(app([db, api, cache]), options);
  await host.start();
  stage.journal.length = 0;
  return { ...stage, host, db, api, cache };
}

it('keeps what is the same object, replaces what differs, and adds and removes the rest', async () => {
  const { host, traced, journal, db, api } = await running();
  const events = [];
  host.subscribe(
    ({ type, service }) => /added|removed|replaced/.test(type) && events.push(`${type} ${service}`),
  );
  const result = await host.update(
    app([db, traced('api', { needs: { db }, onStart: () => 2 }), traced('mail')]),
  );
  expect(result).toEqual({ added: ['app/mail'], removed: ['app/cache'], restarted: ['app/api'] });
  expect(journal).toEqual(['stop api', 'stop cache', 'start api', 'start mail']);
  expect([events, host.get(api)]).toEqual([['replaced app/api', 'added app/mail', 'removed app/cache'], 2]);
  expect((await host.stop()).errors).toEqual([]);
  expect(journal.slice(4)).toEqual(['stop mail', 'stop api', 'stop db']);
});

it('is not ready while it replaces a required service', async () => {
  const { host, traced, db, api, settle } = await running();
  const opening = gate();
  const updated = host.update(app([db, api, traced('cache', { onStart: () => opening })]));
  await settle();
  expect((await host.health()).ready).toBe(false);
  opening.open();
  await updated;
  expect((await host.health()).ready).toBe(true);
});

it.each([
  ['a need that is not listed', ({ api }) => app([api]), 'needs "db", which is not in the services'],
  [
    'another root',
    ({ db }) => orchestrator({ name: 'other', services: [db] }),
    "not the root's own name or fields",
  ],
  ['no service', () => undefined, 'update() takes a service or an orchestrator'],
])('refuses %s before anything stops', async (_, next, message) => {
  const stage = await running();
  await expect(stage.host.update(next(stage))).rejects.toThrow(message);
  expect(stage.journal).toEqual([]);
});

it('compares an orchestrator by its fields, and then its children', async () => {
  const { host, traced, journal } = scene();
  const a = traced('a');
  const tree = (b, spec) =>
    app([orchestrator({ name: 'jobs', services: [a, b], restart: { max: 2 }, ...spec })]);
  const running = host(tree(traced('b')));
  await running.start();
  const b = traced('b');
  expect((await running.update(tree(b))).restarted).toEqual(['app/jobs/b']);
  expect((await running.update(tree(b, { stopTimeout: 5 }))).restarted).toEqual([
    'app/jobs',
    'app/jobs/a',
    'app/jobs/b',
  ]);
  expect(journal.slice(2)).toEqual(['stop b', 'start b', 'stop b', 'stop a', 'start a', 'start b']);
});

it('keeps the order of a sequential orchestrator', async () => {
  const { host, traced, journal, sleep, clock } = scene();
  const slowly = (what) => () => sleep(5).then(() => journal.push(what));
  const tree = () =>
    app(
      ['a', 'b'].map((name) => traced(name, { onStart: slowly('up'), onStop: slowly('down') })),
      { sequential: true },
    );
  const running = host(tree());
  await Promise.all([running.start(), clock.advance(10)]);
  await Promise.all([running.update(tree()), clock.advance(20)]);
  expect(journal.slice(4)).toEqual(['stop b', 'down', 'stop a', 'down', 'start a', 'up', 'start b', 'up']);
});

it('keeps what came from add, on the new resource, until what it needs has gone', async () => {
  const { host, traced, db, cache, contexts } = await running();
  const tenant = traced('tenant', { needs: { db } });
  await host.add(tenant);
  await host.add(traced('report', { needs: { tenant } }));
  await host.add(traced('loner'));
  expect(await host.update(app([traced('db', { onStart: () => 'new pool' }), cache]))).toEqual({
    added: [],
    removed: ['app/api'],
    restarted: ['app/db', 'app/tenant', 'app/report'],
  });
  expect(contexts.tenant.deps.db).toBe('new pool');
  expect((await host.update(app([cache]))).removed).toEqual(['app/db', 'app/tenant', 'app/report']);
  expect(host.describe().services).toEqual(['app/cache', 'app/loner']);
});

it('overtakes a start that is under way, and the start then ends with the new service', async () => {
  const { host, traced, journal, settle } = scene();
  const running = host(app([traced('db', { onStart: ({ sleep }) => sleep(Infinity) })]));
  const started = running.start();
  await settle();
  const first = running.update(app([traced('db', { onStart: ({ sleep }) => sleep(Infinity) })]));
  await Promise.all([started, first, running.update(app([traced('db')]))]);
  expect([journal, running.state]).toEqual([['start db', 'start db', 'start db'], 'ready']);
});

it('rejects, and the host ends, when a new required service fails; not for an optional one', async () => {
  const { host, db, traced } = await running();
  await host.update(
    app([db, traced('extra', { optional: true, restart: { max: Infinity }, onStart: throws('no') })]),
  );
  expect((await rejection(host.update(app([db, traced('api', { onStart: throws('boom') })])))).message).toBe(
    'app/api failed to start: boom',
  );
  expect((await host.done).exitCode).toBe(1);
});

it('starts nothing when a stop overtakes it', async () => {
  const { host, traced, journal, clock } = scene();
  const running = host(app([traced('db', { onStop: never, stopTimeout: 5 })]));
  await running.start();
  const updated = rejection(running.update(app([traced('db')])));
  await clock.advance(1);
  await Promise.all([running.stop(), clock.advance(10)]);
  expect([(await updated).message, journal]).toEqual([
    expect.stringContaining('timed out'),
    ['start db', 'stop db'],
  ]);
});

it('keeps a pause, the only option, and a wake by the old definition', async () => {
  const { host, traced, journal, settle } = scene();
  const job = (name) => tickService({ name: 'job', interval: Infinity, tick: () => journal.push(name) });
  const [old, db] = [job('old'), traced('db')];
  const running = host(app([old, db, traced('other')]), { only: ['job', 'db'] });
  await running.start();
  await running.pause(db);
  await running.update(app([job('new'), traced('db'), traced('other')]));
  await settle();
  await settle(running.wake(old));
  expect([journal.slice(2), running.describe('app/db').detail]).toEqual([
    ['stop db', 'new', 'new'],
    'paused',
  ]);
});

it('keeps the lock of a singleton orchestrator while a child changes', async () => {
  const { host, traced, journal, settle } = scene();
  const { singleton, grant } = manualLock(journal);
  const tree = () => app([orchestrator({ name: 'jobs', singleton, services: [traced('a')] })]);
  const running = host(tree());
  await running.start();
  await running.update(tree());
  await settle(grant(1));
  await running.update(tree());
  expect(journal).toEqual(['ask', 'start a', 'stop a', 'start a']);
});

it('replaces a root that has restart', async () => {
  const root = (value) => service({ name: 'app', restart: true, onStart: () => value });
  const [running, next] = [scene().host(root(1)), root(2)];
  await running.start();
  await running.update(next);
  expect(running.get(next)).toBe(2);
});

it('starts what it adds to a sequential orchestrator in turn, also while that is still starting', async () => {
  const { host, traced, journal, settle } = scene();
  const [migrated, mended] = [gate(), gate()];
  const migrate = traced('migrate', { onStart: () => migrated });
  const api = traced('api');
  const running = host(app([migrate, api], { sequential: true }));
  void running.start();
  const seed = traced('seed', { onStart: () => mended });
  const updated = running.update(app([migrate, seed, api], { sequential: true }));
  await settle();
  expect(journal).toEqual(['start migrate']);
  migrated.open();
  await settle();
  expect(journal).toEqual(['start migrate', 'start seed']);
  mended.open();
  await Promise.all([updated, running.start()]);
  expect(journal).toEqual(['start migrate', 'start seed', 'start api']);
});

it('does not wait for a new optional service whose need has failed for good', async () => {
  const { host, traced } = scene();
  const cache = traced('cache', { optional: true, onStart: throws('no') });
  const running = host(app([cache]));
  await running.start();
  const warmer = traced('warmer', { optional: true, needs: { cache } });
  await running.update(app([cache, orchestrator({ name: 'jobs', services: [warmer] })]));
  expect(running.describe('app/jobs').state).toBe('ready');
  expect(running.describe('app/jobs/warmer')).toMatchObject({ detail: 'waiting', blockedBy: 'app/cache' });
});
