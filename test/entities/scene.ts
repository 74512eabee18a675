import { join } from 'node:path';
import pg from 'pg';
import { createHost } from 'statehost';
import { entityService, postgresStore, sqliteStore } from 'statehost/entities';
import { createTestHost } from 'statehost/testing';
import { onTestFinished } from 'vitest';
import { assign, fromPromise, setup } from 'xstate';
import { TestClock } from '../../src/testing/test-clock.ts';
import { app, captureLogs, gate } from '../support/hosts.ts';
import { folderWith } from '../support/programs.ts';

export const order = setup({
  actors: { charge: fromPromise(async () => 'receipt') },
  actions: { ship() {} },
}).createMachine({
  id: 'order',
  context: ({ input }) => ({ cents: 100, ...input }),
  initial: 'unpaid',
  on: { set: { actions: assign(({ event }) => event.to) } },
  states: {
    unpaid: { after: { 900000: 'expired' }, on: { pay: 'charging' } },
    charging: {
      invoke: {
        id: 'charge',
        src: 'charge',
        input: ({ context }) => context.cents,
        onDone: { target: 'paid', actions: assign({ receipt: ({ event }) => event.output }) },
      },
      on: { cancel: 'cancelled', again: { target: 'charging', reenter: true } },
    },
    paid: { on: { ship: { target: 'shipped', actions: 'ship' } } },
    shipped: { type: 'final' },
    cancelled: { type: 'final' },
    expired: { type: 'final' },
  },
});

export const counter = setup({}).createMachine({
  context: { count: 0 },
  on: { add: { actions: assign({ count: ({ context }) => context.count + 1 }) } },
});

/** The actor `charge`, whose calls the test answers. */
export function bank() {
  const calls = [];
  const charge = fromPromise(({ input, signal }) => {
    const answer = gate();
    calls.push({ input, signal, open: answer.open, fail: answer.fail });
    return answer;
  });
  return { calls, provide: () => ({ actors: { charge } }) };
}

const errorsOf = (host) => {
  const errors = [];
  host.subscribe((event) => event.type === 'error' && errors.push(event.error));
  return errors;
};

/** A started test host, whose store is in memory. Only a service in an app can be restarted. */
export async function inMemory({ inApp, ...spec } = {}, options = {}) {
  const store = () => sqliteStore('/nowhere/never-opened.db');
  const service = entityService({ name: 'orders', machine: order, store, ...spec });
  const host = createTestHost(inApp ? app([service]) : service, options);
  onTestFinished(async () => void (await host.stop({ force: true })));
  const errors = errorsOf(host);
  await host.start();
  return { host, service, errors, orders: host.get(service) };
}

/** A started host on a real store. */
export async function replica(store, spec = {}, options = {}) {
  const service = entityService({ name: 'orders', machine: order, store, ...spec });
  const { logs, logger } = captureLogs();
  const host = createHost(service, { logger, ...options });
  onTestFinished(async () => void (await host.stop({ force: true })));
  const errors = errorsOf(host);
  await host.start();
  return { host, service, errors, logs, orders: host.get(service) };
}

/** Each move waits until the work that it has set off is over, since SQLite answers within a few turns of the event loop. */
export class PatientClock extends TestClock {
  async pass(ms) {
    for (let left = ms; left >= 0; left -= 50) {
      await this.advance(Math.min(left, 50));
      for (let turn = 0; turn < 10; turn++) await new Promise(setImmediate);
    }
  }
}

/** A new SQLite file. `sql` runs a statement on a connection of its own. */
export async function sqlite() {
  const path = join(folderWith(), 'data/orders.db');
  const { default: Database } = await import('libsql');
  const Driver = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? Database;
  async function sql(text) {
    const db = new Driver(path);
    try {
      return /^(select|explain)/.test(text)
        ? db
            .prepare(text)
            .all()
            .map((row) => ({ ...row }))
        : db.exec(text);
    } finally {
      db.close();
    }
  }
  return { path, sql, store: () => sqliteStore(path) };
}

let databases = 0;

/** A new database on `server`. */
export async function postgres(server, port = server.port) {
  const name = `entities_${++databases}`;
  await server.query(`create database ${name} encoding 'UTF8' template template0`);
  function poolAs(user, at = port) {
    const pool = new pg.Pool({ host: '127.0.0.1', port: at, database: name, user }).on('error', () => {});
    onTestFinished(() => void pool.end());
    return pool;
  }
  const [pool, direct] = [poolAs('test'), poolAs('test', server.port)];
  return {
    pool,
    poolAs,
    sql: async (text) => (await direct.query(text)).rows,
    store: () => postgresStore(pool),
  };
}
