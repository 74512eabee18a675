// Each fault takes the cluster and the slot of its victim, and leaves three replicas running.

/** Sends an event to a new entity on one replica, with no retry. So nothing else ever touches that entity. */
async function sendOnce(cluster, slot, fields) {
  const key = cluster.newId('alone');
  const event = { id: cluster.newId('event'), ...fields };
  await cluster.call(slot, 'create', key);
  return { key, event, isAcknowledged: Boolean(await cluster.tryOn(slot, 'send', key, event)) };
}

/** The victim commits an event, and kills itself before it answers. */
async function killInAction(cluster, slot, type) {
  let sent;
  await cluster.end(slot, 'SIGKILL', (victim) =>
    cluster.until('a replica to kill itself', async () => {
      sent = await sendOnce(cluster, slot, { type, kills: victim.pid });
      return victim.ending !== undefined;
    }),
  );
  return sent;
}

const inCall = (signal) => async (cluster, slot) => {
  await cluster.end(slot, signal, (victim) =>
    cluster.until('a call to be under way', () => victim.pending.size > 0 && victim.kill(signal)),
  );
  await cluster.start(slot);
};

export const FAULTS = {
  'SIGKILL in a call': inCall('SIGKILL'),
  'SIGTERM in a call': inCall('SIGTERM'),

  async 'SIGKILL between a commit and its answer'(cluster, slot) {
    const { key, event } = await killInAction(cluster, slot, 'add');
    await cluster.call(slot + 1, 'send', key, event);
    await cluster.start(slot);
  },

  async 'SIGKILL with a deadline that no other replica has seen'(cluster, slot) {
    await killInAction(cluster, slot, 'arm');
    await cluster.start(slot);
  },

  async 'SIGKILL in an invocation'(cluster, slot) {
    const work = { type: 'work', ms: 0, hangsOn: cluster.replicas[slot].pid };
    await cluster.until('an invocation', async () => (await sendOnce(cluster, slot, work)).isAcknowledged);
    await cluster.end(slot, 'SIGKILL');
    await cluster.start(slot);
  },
};

export async function restartPostgres(cluster) {
  for (const { pid } of cluster.replicas) cluster.excused.add(pid);
  const before = cluster.countOf('ERR_STORE');
  await cluster.postgres.stop();
  await cluster
    .until('calls to meet the outage', () => cluster.countOf('ERR_STORE') > before + 20)
    .finally(cluster.postgres.start);
  cluster.count('restarts of PostgreSQL');
}

/** Replaces the replicas one by one. An entity of version 1 goes to the first new replica, and then to an old one. */
export async function upgrade(cluster, first) {
  const key = cluster.newId('old');
  const add = () => ({ type: 'add', id: cluster.newId('event') });
  await cluster.call(first, 'create', key);
  await cluster.call(first, 'send', key, add());
  cluster.version = '2';
  for (const slot of [first, (first + 1) % 3, (first + 2) % 3]) {
    await FAULTS['SIGTERM in a call'](cluster, slot);
    const event = add();
    await cluster.until('a new replica to take an event', () => cluster.tryOn(slot, 'send', key, event));
    await cluster.call(slot + 1, 'send', key, add());
  }
}
