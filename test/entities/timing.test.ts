/** Replicas on one SQLite file and one simulated clock. */
import { sqliteStore } from 'statehost/entities';
import { expect, it, onTestFinished, vi } from 'vitest';
import { createMachine } from 'xstate';
import { never } from '../support/hosts.ts';
import { bank, PatientClock, replica, sqlite } from './scene.ts';

/** A clock that can be cut off from the real one, as a killed process is. */
function mortal(clock) {
  let isAlive = true;
  return {
    kill: () => (isAlive = false),
    now: () => clock.now(),
    setTimeout: (callback, ms) => clock.setTimeout(() => isAlive && callback(), ms),
    clearTimeout: (timer) => clock.clearTimeout(timer),
  };
}

const queries = (count) => ({ aroundHook: ({ hook }, call) => call(hook === 'query' && count()) });

it('fires a timer on time where it was set, and a quarter of a second later on any other replica', async () => {
  const { store, sql } = await sqlite();
  const clock = new PatientClock();
  const fired = {};
  const machine = createMachine({
    initial: 'set',
    states: {
      set: { after: { 5000: 'rung' } },
      rung: { entry: ({ self }) => (fired[self.id] = clock.now()) },
    },
  });
  const { orders, host } = await replica(store, { machine }, { clock });
  const delays = [];
  host.subscribe((event) => event.type === 'entities' && delays.push(...event.timerDelaysMs));
  await Promise.all([orders.create('own'), orders.create('other')]);
  await sql("update statehost_entities set writer = 'a dead process' where key = 'other'");
  await clock.pass(6000);
  expect([fired, delays]).toEqual([{ own: 5000, other: 5250 }, [0, 250]]);
});

it('keeps no timer in memory for a deadline that is far off, asks once a second, and leaves nothing at a stop', async () => {
  const clock = new PatientClock();
  const count = vi.fn();
  const { orders, host } = await replica(
    (await sqlite()).store,
    { keepDone: '1d' },
    { clock, plugins: [queries(count)] },
  );
  await Promise.all(Array.from({ length: 100 }, (_, index) => orders.create(`k${index}`)));
  count.mockClear();
  await clock.pass(10_000);
  expect([count.mock.calls.length, clock.pending]).toEqual([10, 1]);
  await host.stop();
  expect(clock.pending).toBe(0);
});

it('renews a lease for as long as a promise runs, and another replica takes over within the lease of a kill', async () => {
  const { store, sql } = await sqlite();
  const clock = new PatientClock();
  const { calls, provide } = bank();
  const doomed = mortal(clock);
  const first = await replica(store, { provide, lease: '3s' }, { clock: doomed });
  const second = await replica(store, { provide, lease: '3s' }, { clock });
  await first.orders.create('a');
  await first.orders.send('a', { type: 'pay' });
  await clock.pass(10_000);
  expect(calls).toHaveLength(1);

  doomed.kill();
  await sql("update statehost_entities set writer = 'a dead process'");
  await clock.pass(3000);
  expect(calls).toHaveLength(2);
  // The first was only paused, and the first result counts.
  calls[0].open('first');
  await clock.pass(1000);
  calls[1].open('second');
  await clock.pass(0);
  expect([(await second.orders.get('a')).context.receipt, calls[1].signal.aborted]).toEqual(['first', true]);
});

it('gives up on a store that does not answer', async () => {
  const clock = new PatientClock();
  let hangs = false;
  const plugin = { aroundHook: ({ hook }, call) => call(hook === 'query' && hangs && never) };
  const { orders } = await replica((await sqlite()).store, {}, { clock, plugins: [plugin] });
  hangs = true;
  const outcome = orders.create('a').catch(({ code, message }) => `${code}: ${message}`);
  await clock.pass(10_100);
  hangs = false;
  expect(await outcome).toBe('ERR_STORE: the store of orders has failed: no answer in 10 s');
  expect((await orders.create('a')).created).toBe(true);
});

it('does not poll in a loop while the store can be read but not written', async () => {
  const { default: Database } = await import('libsql');
  const db = new Database(':memory:');
  onTestFinished(() => void db.close());
  const clock = new PatientClock();
  const count = vi.fn();
  const machine = createMachine({ initial: 'set', states: { set: { after: { 100: 'rung' } }, rung: {} } });
  const { orders, errors } = await replica(
    () => sqliteStore(db),
    { machine },
    { clock, plugins: [queries(count)] },
  );
  await orders.create('a');
  db.exec('pragma query_only = on');
  await clock.pass(500);
  count.mockClear();
  await clock.pass(5000);
  // A poll, a read and a write each second.
  expect([count.mock.calls.length, errors.length]).toEqual([15, 1]);
  db.exec('pragma query_only = off');
  await clock.pass(1000);
  expect((await orders.get('a')).value).toBe('rung');
});
