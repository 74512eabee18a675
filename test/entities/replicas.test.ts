// ENTITY_SEED picks other faults, and prints the counts. `npm run soak -- entities` is the long run.
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../support/free-port.ts';
import { startPostgres } from '../support/postgres.ts';
import { Cluster } from './replicas/cluster.mjs';
import { playRound, startAll, stopAll } from './replicas/rounds.mjs';

const SEED = Number(process.env.ENTITY_SEED ?? 1);

/** Each of these shows that a fault has struck, or that a check had something to check. */
const MUST_HAPPEN = [
  'calls cut off',
  'conflicts',
  'retries of a committed event',
  'invocations run again',
  'deadlines fired',
  'ERR_VERSION',
];

it.each(['SQLite', 'PostgreSQL'])(
  'applies each event, deadline and result once, and runs only committed actions, on three replicas under faults on %s',
  async (store) => {
    const postgres = store === 'PostgreSQL' ? await startPostgres(await freePort()) : undefined;
    onTestFinished(() => postgres?.remove());
    const cluster = new Cluster(postgres);
    onTestFinished(() => cluster.clear());

    await startAll(cluster);
    await playRound(cluster, SEED);
    await stopAll(cluster);

    if (process.env.ENTITY_SEED) console.log(store, JSON.stringify(cluster.counts));
    const expected = [...MUST_HAPPEN, ...(postgres ? ['ERR_STORE'] : [])];
    expect(expected.filter((name) => cluster.countOf(name) === 0)).toEqual([]);
    expect(cluster.counts).toMatchObject({ SIGKILL: 4, SIGTERM: 7 });
  },
  // Each wait has a backstop of its own, which says what it waited for.
  600_000,
);
