import { trace } from '@opentelemetry/api';
import pg from 'pg';
import { service, tickService } from 'statehost';
import { entityService, postgresStore } from 'statehost/entities';
import { createLock } from 'statehost/lock';
import { tracing } from 'statehost/otel';
import { postgresLock } from 'statehost/postgres';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { createMachine, fromPromise } from 'xstate';
import { gate, started } from '../support/hosts.ts';
import { freePort } from '../support/network.ts';
import { startPostgres } from '../support/postgres.ts';
import { query, recordSpans } from './spans.ts';

let server;
beforeAll(async () => {
  server = await startPostgres(await freePort());
});
afterAll(() => server.remove());

/** Has `pg` make a span for each statement, as its instrumentation does. Returns a count of those that have `text`. */
function instrumentPg() {
  const real = pg.Client.prototype.query;
  const spy = vi.spyOn(pg.Client.prototype, 'query').mockImplementation(function (...args) {
    query(`pg ${args[0]}`);
    return real.apply(this, args);
  });
  onTestFinished(() => spy.mockRestore());
  return (text) => spy.mock.calls.filter(([sql]) => sql.includes(text)).length;
}

const ofPg = (lines) => lines.filter((line) => line.includes('pg '));

it('makes no span for the statements of a lock, as it leads, stands by, keeps records or lets go', async () => {
  const { lines } = recordSpans();
  const sent = instrumentPg();
  const replica = () =>
    started(
      [
        tickService({
          name: 'job',
          singleton: postgresLock({ url: server.url, lease: '4s' }),
          cron: '0 0 1 1 *',
          catchUp: true,
          onStart: () => server.query('select 42'),
          tick() {},
        }),
      ],
      { plugins: [tracing()] },
    );
  const leader = await replica();
  await expect.poll(() => sent('insert into public.statehost_records'), { timeout: 10_000 }).toBe(1);
  const standby = await replica();
  const asked = sent('pg_try_advisory_lock');
  await expect.poll(() => sent('pg_try_advisory_lock')).toBeGreaterThan(asked + 3);
  await standby.stop();
  await leader.stop();
  expect(ofPg(lines())).toEqual(['start app/job > pg select 42']);
});

it('traces what a singleton does when its lock is lost', async () => {
  const { lines } = recordSpans();
  const [loss, leading, stopped] = [gate(), gate(), gate()];
  const turns = [{ fence: 1 }];
  const singleton = createLock({
    resignTimeout: 1000,
    async acquire({ lose, defer, signal }) {
      defer(() => query('release'));
      if (turns.length === 0) return new Promise((_, reject) => signal.addEventListener('abort', reject));
      void loss.then(() => lose(new Error('lost')));
      return turns.pop();
    },
  });
  const job = service({
    name: 'job',
    singleton,
    serve({ signal }) {
      leading.open();
      return new Promise((resolve) => signal.addEventListener('abort', () => resolve(query('aborted'))));
    },
    onStop: () => stopped.open(query('flush')),
  });
  const host = await started([job], { plugins: [tracing()] });
  await leading;
  loss.open();
  await stopped;
  await host.stop();
  expect(lines()).toEqual(expect.arrayContaining(['aborted', 'stop app/job > flush']));
  expect(lines().join()).not.toContain('release');
});

it("makes no span for the statements of an entity service, and traces its machine's own on the same pool", async () => {
  const { lines } = recordSpans();
  const sent = instrumentPg();
  const pool = new pg.Pool({ connectionString: server.url });
  onTestFinished(() => pool.end());
  async function ask(sql) {
    const client = await pool.connect();
    await client.query(sql).finally(() => client.release());
  }
  const machine = createMachine({
    initial: 'waiting',
    states: {
      waiting: { entry: () => ask('select 1'), after: { 1: 'working' } },
      working: { invoke: { src: fromPromise(() => ask('select 2')), onDone: 'done' } },
      done: { entry: () => ask('select 3') },
    },
  });
  const orders = entityService({ name: 'orders', machine, store: () => postgresStore(pool) });
  const host = await started([orders], { plugins: [tracing()] });
  await trace.getTracer('test').startActiveSpan('request', async (span) => {
    await host.get(orders).create('a1');
    span.end();
  });
  await host.get(orders).waitFor('a1', (snapshot) => snapshot.matches('done'));
  const asked = sent('statehost_entities');
  await expect.poll(() => sent('statehost_entities'), { timeout: 5000 }).toBeGreaterThan(asked);
  await host.stop();
  expect(ofPg(lines())).toEqual([
    'invoke app/orders > pg select 2',
    'request > step app/orders > action app/orders > pg select 1',
    'step app/orders > action app/orders > pg select 3',
  ]);
});
