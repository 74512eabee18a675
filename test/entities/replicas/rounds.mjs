// A round is load under each fault once, then a time with no event at all, and then the checks.
import { setTimeout as sleep } from 'node:timers/promises';
import { broken, entriesOf, unfinished } from './checks.mjs';
import { FAULTS, restartPostgres, upgrade } from './faults.mjs';
import { startLoad } from './load.mjs';

/** Gives whole numbers below `limit`, which depend only on the seed. */
function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b9);
  return (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

const some = (findings) => `${findings.slice(0, 5).join('; ')} (${findings.length} in all)`;

export const startAll = (cluster) => Promise.all([0, 1, 2].map((slot) => cluster.start(slot)));

export async function stopAll(cluster) {
  await Promise.all([0, 1, 2].map((slot) => cluster.end(slot, 'SIGTERM')));
  const late = cluster.takeRecord().filter(({ type }) => type === 'action');
  if (late.length > 0) throw new Error(`${late.length} actions ran after the last step`);
}

/**
 * Throws if a check fails. The seed picks the order of the faults, their victims and the load between them.
 * The first round also upgrades the machine. Later ones spare the replica in slot 0, so that a leak can show in it.
 */
export async function playRound(cluster, seed) {
  const random = seeded(seed);
  const isFirst = cluster.version === '1';
  const deck = [...Object.values(FAULTS), isFirst && upgrade, cluster.postgres && restartPostgres].filter(
    Boolean,
  );
  async function bearLoad() {
    const enough = cluster.countOf('events acknowledged') + 20 + random(60);
    await cluster.until('the load to go on', () => cluster.countOf('events acknowledged') >= enough);
  }

  const stopLoad = startLoad(cluster, seeded(seed + 1));
  try {
    while (deck.length > 0) {
      await bearLoad();
      const [fault] = deck.splice(random(deck.length), 1);
      await fault(cluster, isFirst ? random(3) : 1 + random(2));
    }
    await bearLoad();
    await cluster.until('two replicas to conflict', () => cluster.countOf('conflicts') > 0);
  } catch (error) {
    cluster.fail(error);
    throw error;
  } finally {
    await stopLoad();
  }
  const entities = await check(cluster);
  await Promise.all(entities.map(({ key }, index) => cluster.call(index, 'delete', key)));
  cluster.sent.clear();
  cluster.excused.clear();
}

/** Unlike `get`, `list` tells a replica nothing about what is due, so to watch is not to help. */
async function listAll(cluster) {
  const entities = [];
  for (;;) {
    const page = await cluster.call(1, 'list', ...entities.slice(-1).map(({ key }) => key));
    if (page.length === 0) return entities;
    entities.push(...page);
  }
}

async function check(cluster) {
  const lines = [];
  const linesOf = (type) => lines.filter((line) => line.type === type);
  let waiting = [];
  const entities = await cluster.until(
    () => `the entities to come to rest: ${some(waiting)}`,
    async () => {
      // The record is read first, so that each step in it has been committed before the list.
      for (const line of cluster.takeRecord()) lines.push(line);
      const entities = await listAll(cluster);
      const findings = broken(entriesOf(entities), linesOf('action'), cluster.sent);
      if (findings.length > 0) throw new Error(some(findings));
      waiting = unfinished(entriesOf(entities), linesOf('action'), cluster.excused);
      return waiting.length > 0 ? sleep(200) : entities;
    },
  );
  // The action of a replica that is excused was not waited for. A `get` queues behind the turn that runs it.
  await Promise.all(
    cluster.replicas.flatMap((_, slot) =>
      entities.map(({ key }) => cluster.until('an answer to get()', () => cluster.tryOn(slot, 'get', key))),
    ),
  );
  for (const line of cluster.takeRecord()) lines.push(line);
  const entries = entriesOf(entities);
  const findings = broken(entries, linesOf('action'), cluster.sent);
  if (findings.length > 0) throw new Error(some(findings));

  const tries = linesOf('invocation').map(({ id }) => id);
  cluster.count('entities', entities.length);
  cluster.count('deadlines fired', entries.filter(({ what }) => what === 'fired').length);
  cluster.count('invocations finished', entries.filter(({ what }) => what === 'finished').length);
  cluster.count('invocations run again', tries.length - new Set(tries).size);
  cluster.count('actions lost to a fault', entries.length - linesOf('action').length);
  return entities;
}
