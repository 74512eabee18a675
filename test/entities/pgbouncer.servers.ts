import pg from 'pg';
import { entityService, postgresStore } from 'statehost/entities';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { assign, createMachine, fromPromise } from 'xstate';
import { freePort } from '../support/free-port.ts';
import { messages, started } from '../support/hosts.ts';
import { startPgBouncer } from '../support/pgbouncer.ts';
import { startPostgres } from '../support/postgres.ts';

/** Far fewer connections than the replicas open, and round robin, so that a client seldom gets the same one twice. */
const SETTINGS = ['pool_mode = transaction', 'default_pool_size = 2', 'server_round_robin = 1'];

const order = createMachine({
  context: { items: [] },
  initial: 'open',
  states: {
    open: {
      on: {
        add: { actions: assign({ items: ({ context, event }) => [...context.items, event.item] }) },
        close: 'closing',
      },
    },
    closing: { after: { 50: 'charging' } },
    charging: {
      invoke: {
        src: fromPromise(async ({ input }) => `paid for ${input}`),
        input: ({ context }) => context.items.join(),
        onDone: { target: 'paid', actions: assign({ receipt: ({ event }) => event.output }) },
      },
    },
    paid: {},
  },
});

let server;
beforeAll(async () => {
  server = await startPostgres(await freePort());
});
afterAll(() => server.remove());

let databases = 0;

/** Replicas that start at once on an empty database, each with a `pg` pool of its own. */
async function replicas(count) {
  const name = `db${++databases}`;
  await server.query(`create database ${name}`);
  const { url } = await startPgBouncer(server.port, name, SETTINGS);
  const pools = Array.from({ length: count }, () => new pg.Pool({ connectionString: url }));
  for (const pool of pools) {
    pool.on('error', () => {});
    onTestFinished(() => pool.end());
  }
  // Connected first, so that their first statements come together.
  await Promise.all(pools.map((pool) => pool.query('select 1')));
  const hosts = await Promise.all(
    pools.map(async (pool) => {
      const orders = entityService({ name: 'orders', machine: order, store: () => postgresStore(pool) });
      const host = await started([orders]);
      return { host, orders: host.get(orders) };
    }),
  );
  return {
    all: hosts.map(({ orders }) => orders),
    errors: () => hosts.flatMap(({ host }) => messages(host.errors())),
  };
}

it('starts every replica that races to create the table, and lets one of them create a key', async () => {
  const { all, errors } = await replicas(6);
  const results = await Promise.all(all.map((orders) => orders.create('a')));
  expect([results.filter(({ created }) => created).length, errors()]).toEqual([1, []]);
});

it('applies each of many concurrent sends once, though two replicas get it', async () => {
  const { all, errors } = await replicas(3);
  const keys = ['a', 'b', 'c', 'd'];
  const items = Array.from({ length: 60 }, (_, item) => item);
  await Promise.all(keys.map((key) => all[0].create(key)));
  const add = (key, item, replica) =>
    all[replica % 3].send(key, { type: 'add', item }, { idempotencyKey: `item ${item}` });
  await Promise.all(
    keys.flatMap((key) => items.flatMap((item) => [add(key, item, item), add(key, item, item + 1)])),
  );
  const stored = await Promise.all(keys.map((key) => all[1].get(key)));
  expect(stored.map(({ context }) => context.items.toSorted((a, b) => a - b))).toEqual(keys.map(() => items));
  expect(errors()).toEqual([]);
});

it('fires a timer and commits the result of an invocation', async () => {
  const { all, errors } = await replicas(3);
  await all[0].create('a');
  await all[0].send('a', { type: 'add', item: 'tea' });
  await all[1].send('a', { type: 'close' });
  const { context } = await all[2].waitFor('a', (snapshot) => snapshot.matches('paid'), { timeout: '1m' });
  expect([context.receipt, errors()]).toEqual(['paid for tea', []]);
});

it('lists by state and by page, and leaves out what was deleted', async () => {
  const { all, errors } = await replicas(2);
  await Promise.all(['a', 'b', 'c', 'd', 'e'].map((key) => all[0].create(key)));
  await Promise.all([all[0].send('b', { type: 'close' }), all[0].delete('c')]);
  const keys = async (options) => (await all[1].list(options)).map(({ key }) => key);
  expect(await keys()).toEqual(['a', 'b', 'd', 'e']);
  expect(await keys({ state: 'open', limit: 2 })).toEqual(['a', 'd']);
  expect([await keys({ state: 'open', after: 'd' }), errors()]).toEqual([['e'], []]);
});
