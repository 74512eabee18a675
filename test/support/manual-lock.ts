import { createLock } from '../../src/locks/create-lock.ts';

/** A lock that the test grants and takes away. */
export function manualLock(journal) {
  let latest;
  const singleton = createLock({
    resignTimeout: 1000,
    stand(_, events) {
      latest = events;
      journal.push('ask');
      let isOpen = true;
      return {
        async close() {
          if (isOpen) journal.push('release');
          isOpen = false;
        },
      };
    },
  });
  return {
    singleton,
    grant: (fence) => latest.onAcquired(fence),
    lose: () => latest.onLost(new Error('lost')),
  };
}
