import { createLock } from 'statehost/lock';

/** A lock that the test grants and takes away. */
export function manualLock(journal) {
  let latest;
  const singleton = createLock({
    resignTimeout: 1000,
    acquire: ({ signal, defer, lose }) =>
      new Promise((resolve, reject) => {
        latest = { resolve, lose };
        journal.push('ask');
        defer(() => journal.push('release'));
        signal.addEventListener('abort', () => reject(signal.reason));
      }),
  });
  return {
    singleton,
    grant: (fence) => latest.resolve({ fence }),
    lose: () => latest.lose(new Error('lost')),
  };
}
