// Runs a program under load and seeded faults, and checks that it stays well: npm run soak
// It has two parts, `services` and `entities`. To run only one: npm run soak -- entities
// SOAK_MINUTES (20) sets how long each part runs, and SOAK_SEED (1) the order of the faults and the pauses before them.
// SOAK_WARM_UP (60) is the number of the services' rounds that are not measured, in which code is compiled and histories fill.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { soakEntities } from './entities.mjs';
import { targetsOf } from './faults.mjs';
import { call, startLoad } from './load.mjs';
import { until } from './patience.mjs';
import { listProcesses } from './replicas.mjs';
import { setScene } from './scene.mjs';

const minutes = Number(process.env.SOAK_MINUTES ?? 20);
const seed = Number(process.env.SOAK_SEED ?? 1);
const warmUp = Number(process.env.SOAK_WARM_UP ?? 60);
if (!(minutes > 0) || ![seed, warmUp].every((number) => Number.isInteger(number) && number >= 0))
  throw new Error('SOAK_MINUTES must be above 0, and SOAK_SEED and SOAK_WARM_UP whole numbers from 0 up.');

/** A slow machine runs over its time, so that each window has five samples and every fault has come up. */
const LEAST_ROUNDS = warmUp + 15;

/** How far the median may rise from the first third of the rounds after the warm-up to the last third. */
const BOUNDS = {
  'host heap, KB': 1024,
  'host handles': 3,
  'host descriptors': 3,
  'isolated heap, KB': 512,
  'isolated handles': 1,
  'isolated descriptors': 1,
  processes: 0,
};

const misses = new Map();
function miss(text) {
  if (!misses.has(text)) console.error(`MISS: ${text}`);
  misses.set(text, (misses.get(text) ?? 0) + 1);
}

/** Each fault once, in a random order and each after a random pause, and then again. */
function* deal(names, firstSeed) {
  const order = fc.shuffledSubarray(names, { minLength: names.length });
  const pauses = fc.array(fc.nat(500), { minLength: names.length, maxLength: names.length });
  for (let turn = 0; ; turn++) {
    const options = { seed: firstSeed + 7919 * turn, numRuns: 1, unbiased: true };
    const [[shuffled, waits]] = fc.sample(fc.tuple(order, pauses), options);
    yield* shuffled.map((name, index) => [name, waits[index]]);
  }
}

async function sample({ urls }) {
  const [host, isolated] = [await call(urls.http, 'steady_measure'), await call(urls.http, 'calm_measure')];
  const figures = (name, { heapKb, handles, descriptors }) => ({
    [`${name} heap, KB`]: heapKb,
    [`${name} handles`]: handles,
    [`${name} descriptors`]: descriptors,
  });
  const processes = (await listProcesses()).length;
  return { ...figures('host', host), ...figures('isolated', isolated), processes };
}

/** In each round all the targets get a fault at about the same time. Once all are back, it takes a sample. */
async function playRounds(scene, phases) {
  const lanes = Object.entries(targetsOf(scene)).map(([service, target], index) => {
    const deck = deal(Object.keys(target.faults), 10 * seed + index);
    phases[service] = 0;
    return async () => {
      const [fault, pause] = deck.next().value;
      await sleep(pause);
      const mark = await target.mark();
      phases[service]++;
      await target.faults[fault](mark);
      await until(`${service} to come back after "${fault}"`, () => target.isBack(mark));
      phases[service]++;
    };
  });
  const samples = [];
  const end = performance.now() + minutes * 60_000;
  while (!isInterrupted && (performance.now() < end || samples.length < LEAST_ROUNDS)) {
    const outcomes = await Promise.allSettled(lanes.map((strike) => strike()));
    for (const { reason } of outcomes) if (reason) throw reason;
    await sleep(1000);
    samples.push(await sample(scene));
    if (samples.length % 50 === 0) console.log(`round ${samples.length}:`, JSON.stringify(samples.at(-1)));
  }
  if (isInterrupted) throw new Error('interrupted');
  return samples;
}

function checkFlat(samples, bounds) {
  const third = Math.floor(samples.length / 3);
  const median = (window, key) => window.map((one) => one[key]).sort((a, b) => a - b)[window.length >> 1];
  const rows = Object.entries(bounds).map(([key, bound]) => {
    const [early, late] = [samples.slice(0, third), samples.slice(-third)].map((window) =>
      median(window, key),
    );
    if (!(late - early <= bound)) miss(`${key} rose from ${early} to ${late}, by more than ${bound}`);
    return [key, { early, late, 'may rise by': bound }];
  });
  console.table(Object.fromEntries(rows));
}

async function soak(scene) {
  const began = performance.now();
  await scene.startMain();
  await scene.startRival();
  await until('a first leader', () => scene.leaders.length > 0);
  const phases = {};
  const load = await startLoad(scene.urls, (service) => phases[service] ?? 0, miss);
  const samples = await playRounds(scene, phases).finally(load.stop);
  const { consumed, outOfOrder } = await call(scene.urls.http, 'steady_progress');
  await Promise.all([scene.endMain('SIGTERM'), scene.endRival('SIGTERM')]);
  await until('all processes to end', async () => (await listProcesses()).length === 0).catch(() => {});
  const left = await listProcesses();

  const turns = scene.leaders.slice(1).map((next, index) => [scene.leaders[index], next]);
  const handOvers = turns.filter(([last, next]) => last.name !== next.name).length;
  if (turns.some(([last, next]) => next.fence <= last.fence)) miss('a fence did not rise');
  if (handOvers === 0) miss('the lock never went to the other replica');
  if (outOfOrder > 0) miss(`the consumer got ${outOfOrder} messages out of order`);
  if (left.length > 0) miss(`the stop left processes: ${left.map(({ name }) => name).join(', ')}`);

  console.table({
    minutes: Number(((performance.now() - began) / 60_000).toFixed(1)),
    rounds: samples.length,
    'faults recovered from': Object.values(phases).reduce((sum, phase) => sum + phase / 2, 0),
    'hand-overs between replicas': handOvers,
    'messages consumed': consumed,
    'requests answered': load.totals.answered,
    'refused by a service under a fault': load.totals.refused,
    'failed otherwise': load.totals.failed,
    'processes left after the stop': left.length,
  });
  checkFlat(samples.slice(warmUp), BOUNDS);
}

let isInterrupted = false;
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (isInterrupted = true));

const PARTS = {
  async services() {
    const scene = await setScene(miss);
    await soak(scene).finally(scene.clear);
  },
  entities: () => soakEntities({ minutes, seed, checkFlat, isInterrupted: () => isInterrupted }),
};
const parts = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!parts.every((part) => Object.hasOwn(PARTS, part)))
  throw new Error(`The parts of the soak are ${Object.keys(PARTS).join(' and ')}.`);

for (const part of parts) {
  if (isInterrupted) miss(`interrupted before ${part}`);
  else {
    console.log(`${part}: Node ${process.version}, ${minutes} minutes, seed ${seed}`);
    await PARTS[part]().catch((error) => miss(error.message));
  }
}
for (const [text, count] of misses) console.log(`missed, ${count} x: ${text}`);
if (misses.size === 0) console.log('All checks hold.');
process.exit(misses.size > 0 ? 1 : 0);
