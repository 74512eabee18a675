// Events a second of an entityService, beside code written by hand on the same PostgreSQL, with fsync on.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { createHost } from 'statehost';
import { entityService, postgresStore, sqliteStore } from 'statehost/entities';
import { tsImport } from 'tsx/esm/api';
import { assign, createMachine, initialTransition, transition } from 'xstate';
import { compare, figure, heapUsed, median, report, reportRatio, time } from './measure.mjs';

const { startPostgres } = await tsImport('../support/postgres.ts', import.meta.url);
const { freePort } = await tsImport('../support/free-port.ts', import.meta.url);

const KEYS = 10_000;
const ROUND_MS = 1500;
const SECTIONS = (process.env.BENCH_SECTIONS ?? 'rates size timers').split(' ');

let expired = 0;
const machine = createMachine({
  id: 'cart',
  context: { customer: 'someone@example.com', currency: 'EUR', items: 0, cents: 0 },
  initial: 'open',
  states: {
    open: {
      on: {
        add: {
          actions: assign(({ context, event }) => ({
            items: context.items + 1,
            cents: context.cents + event.cents,
          })),
        },
        checkOut: 'unpaid',
      },
    },
    unpaid: { after: { 60000: 'expired' } },
    expired: { type: 'final', entry: () => expired++ },
  },
});
const ADD = { type: 'add', cents: 250 };

const postgres = await startPostgres(await freePort(), { fsync: true });
const pool = new pg.Pool({ connectionString: postgres.url });
const folder = mkdtempSync(join(tmpdir(), 'statehost-bench-'));

async function open(name, store) {
  const service = entityService({ name, machine, store });
  const host = createHost(service, { logger: false });
  await host.start();
  return { host, carts: host.get(service) };
}

async function filled(name, store) {
  const opened = await open(name, store);
  let next = 0;
  await Promise.all(
    Array.from({ length: 64 }, async () => {
      while (next < KEYS) await opened.carts.create(`k${next++}`);
    }),
  );
  return opened;
}

/** Copies the row of `key` to `count` more keys. */
async function copy(name, key, prefix, from, count) {
  await pool.query(
    `insert into statehost_entities select service, $3 || n, format, life, revision, version, state, snapshot, ledger,
      failure, due_at, run_at, done_at, writer
    from statehost_entities, generate_series($4::int, $5::int) as n where service = $1 and key = $2`,
    [name, key, prefix, from, from + count - 1],
  );
  await pool.query('vacuum analyze statehost_entities');
  await pool.query('checkpoint');
}

async function byHand(key) {
  const client = await pool.connect();
  try {
    await client.query('begin');
    const { rows } = await client.query('select snapshot from carts where key = $1 for update', [key]);
    const [{ value, context }] = transition(machine, machine.resolveState(rows[0].snapshot), ADD);
    await client.query('update carts set snapshot = $2 where key = $1', [key, { value, context }]);
    await client.query('commit');
  } finally {
    client.release();
  }
}

/** Events a second, from callers that each await one event after another. */
const rate = (send, callers, keys) => async () => {
  let events = 0;
  const end = performance.now() + ROUND_MS;
  async function caller() {
    for (; performance.now() < end; events++) await send(`k${Math.floor(Math.random() * keys)}`);
  }
  const took = await time(() => Promise.all(Array.from({ length: callers }, caller)));
  return (events * 1000) / took;
};

const sendTo =
  ({ carts }) =>
  (key) =>
    carts.send(key, ADD);

async function rates(small) {
  const [{ value, context }] = initialTransition(machine);
  await pool.query('create table carts (key text primary key, snapshot jsonb not null)');
  await pool.query("insert into carts select 'k' || n, $1 from generate_series(0, $2::int) as n", [
    { value, context },
    KEYS - 1,
  ]);
  await pool.query('analyze');
  const embedded = await filled('carts', () => sqliteStore(join(folder, 'carts.db')));
  for (const [what, callers, keys, atLeast] of [
    ['1 caller', 1, KEYS, 0.9],
    ['64 callers on random keys', 64, KEYS, 4],
    ['64 callers on one key', 64, 1, 12],
  ]) {
    const results = await compare(
      {
        byHand: rate(byHand, callers, keys),
        postgres: rate(sendTo(small), callers, keys),
        sqlite: rate(sendTo(embedded), callers, keys),
      },
      5,
    );
    reportRatio(`${what}, to code by hand`, results, 'postgres', 'byHand', { atLeast }, 'events/s');
    reportRatio('  on SQLite, to the same', results, 'sqlite', 'byHand', {}, 'events/s');
  }
  await embedded.host.stop();
}

async function size(small) {
  async function measure(keys) {
    const events = await compare({ rate: rate(sendTo(small), 64, keys) }, 5);
    const starts = [];
    for (let round = 0; round < 21; round++) {
      let host;
      starts.push(await time(async () => ({ host } = await open('carts', () => postgresStore(pool)))));
      await host.stop();
    }
    return { rate: events.rate, start: median(starts), heap: heapUsed() / 2 ** 20 };
  }
  const few = await measure(KEYS);
  await copy('carts', 'k0', 'k', KEYS, 1_000_000 - KEYS);
  const many = await measure(1_000_000);
  const both = (what) => ({ many: many[what], few: few[what] });
  reportRatio(
    '1,000,000 entities to 10,000: events',
    both('rate'),
    'many',
    'few',
    { atLeast: 0.8 },
    'events/s',
  );
  reportRatio('  start', both('start'), 'many', 'few', { atMost: 1.5 });
  reportRatio('  heap', both('heap'), 'many', 'few', { atMost: 1.1 }, 'MB');
}

async function timers() {
  const took = {};
  for (const count of [10_000, 25_000, 100_000]) {
    const name = `overdue${count}`;
    const first = await open(name, () => postgresStore(pool));
    await Promise.all([first.carts.create('live'), first.carts.create('t0')]);
    await first.carts.send('t0', { type: 'checkOut' });
    await first.host.stop();
    await pool.query(
      `update statehost_entities set due_at = 1, snapshot = regexp_replace(snapshot::text, '"dueAt":\\d+', '"dueAt":1')::json
      where service = $1 and key = 't0'`,
      [name],
    );
    await copy(name, 't0', 't', 1, count - 1);

    expired = 0;
    const calls = [];
    took[count] = await time(async () => {
      const { host, carts } = await open(name, () => postgresStore(pool));
      while (expired < count) await sleep(20, calls.push(await time(() => carts.send('live', ADD))));
      await host.stop();
    });
    const detail = `ms; a call meanwhile takes ${figure(median(calls))} ms, and at most ${figure(Math.max(...calls))}`;
    // The first warms up.
    if (count > 10_000) report(`${figure(count)} overdue timers`, took[count], {}, detail);
  }
  reportRatio('  100,000 to 25,000', took, 100_000, 25_000, { atMost: 5 });
}

try {
  const small = await filled('carts', () => postgresStore(pool));
  if (SECTIONS.includes('rates')) await rates(small);
  if (SECTIONS.includes('size')) await size(small);
  await small.host.stop();
  if (SECTIONS.includes('timers')) await timers();
} finally {
  await pool.end();
  await postgres.remove();
  rmSync(folder, { recursive: true });
}
