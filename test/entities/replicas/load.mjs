// Clients that each send one event after another, to a hot key or to keys of their own.
import { setTimeout as sleep } from 'node:timers/promises';

/** An entity remembers 100 idempotency keys. With no more events than that, even the slowest retry is safe. */
const EVENTS_OF_HOT_KEY = 100;

const CLIENTS_OF_EACH_KIND = 6;
const TYPES = ['add', 'arm', 'work'];

/** Returns the function that stops it, which resolves once every event is acknowledged. */
export function startLoad(cluster, random) {
  let isOn = true;

  /** Gives a key `times` times, and then another. */
  function keys(prefix, times) {
    let current = { left: 0 };
    return (slot) => {
      if (current.left === 0) {
        const key = cluster.newId(prefix);
        current = { left: times(), key: cluster.call(slot, 'create', key).then(() => key) };
      }
      current.left--;
      return current.key;
    };
  }

  async function keepSending(nextKey) {
    while (isOn) {
      const key = await nextKey(random(3));
      const event = { type: TYPES[random(3)], id: cluster.newId('event'), ms: random(200) };
      await cluster.call(random(3), 'send', key, event);
      // It leaves some of a small machine to the replica that is starting.
      await sleep(random(40));
    }
  }

  const hot = keys('hot', () => EVENTS_OF_HOT_KEY);
  const clients = Array.from({ length: CLIENTS_OF_EACH_KIND }, () => [hot, keys('cold', () => 1 + random(3))])
    .flat()
    .map((nextKey) => keepSending(nextKey).catch((error) => cluster.fail(error)));
  return () => {
    isOn = false;
    return Promise.all(clients);
  };
}
