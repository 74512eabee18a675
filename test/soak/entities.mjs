// The rounds of test/entities/replicas.test.ts, over and over: half of the time on SQLite, and half on PostgreSQL.
import { tsImport } from 'tsx/esm/api';
import { Cluster } from '../entities/replicas/cluster.mjs';
import { playRound, startAll, stopAll } from '../entities/replicas/rounds.mjs';

/** The rounds that are not measured. The replica that is measured starts in the first. */
const WARM_UP = 3;

/** A slow machine runs over its time, so that each window has two samples. */
const LEAST_ROUNDS = WARM_UP + 6;

/** Of the replica that the faults spare. A round ends by deleting its entities, so nothing of it should be left. */
const BOUNDS = { 'replica heap, KB': 1024, 'replica handles': 5, 'replica descriptors': 5 };

async function soakOn(store, postgres, { minutes, seed, checkFlat, isInterrupted }) {
  const cluster = new Cluster(postgres);
  const samples = [];
  const began = performance.now();
  const minutesSoFar = () => (performance.now() - began) / 60_000;
  try {
    await startAll(cluster);
    while (minutesSoFar() < minutes / 2 || samples.length < LEAST_ROUNDS) {
      if (isInterrupted()) throw new Error('interrupted');
      await playRound(cluster, seed + 7919 * samples.length);
      const { heapKb, handles, descriptors } = await cluster.replicas[0].call('measure');
      samples.push({
        'replica heap, KB': heapKb,
        'replica handles': handles,
        'replica descriptors': descriptors,
      });
      if (samples.length % 20 === 0) console.log(`round ${samples.length}:`, JSON.stringify(samples.at(-1)));
    }
    await stopAll(cluster);
  } catch (cause) {
    throw new Error(`on ${store}, in round ${samples.length + 1}: ${cause.message}`, { cause });
  } finally {
    await cluster.clear();
  }
  console.table({
    store,
    minutes: Number(minutesSoFar().toFixed(1)),
    rounds: samples.length,
    ...cluster.counts,
  });
  checkFlat(samples.slice(WARM_UP), BOUNDS);
}

export async function soakEntities(settings) {
  await soakOn('SQLite', undefined, settings);
  const { freePort } = await tsImport('../support/free-port.ts', import.meta.url);
  const { startPostgres } = await tsImport('../support/postgres.ts', import.meta.url);
  const postgres = await startPostgres(await freePort());
  await soakOn('PostgreSQL', postgres, settings).finally(postgres.remove);
}
