import { createLock } from 'statehost/lock';

/** A lock that is always free, with records that outlast each host. `before.read` and `before.write` can fail or hold up a call. */
export function memoryLock() {
  const texts = new Map();
  const before = {};
  let fence = 0;
  let latest;
  const singleton = createLock({
    resignTimeout: 1000,
    async acquire(attempt) {
      latest = attempt;
      return { fence: ++fence };
    },
    records: {
      async read(_, key) {
        await before.read?.();
        return texts.get(key);
      },
      async write(_, key, text) {
        await before.write?.();
        texts.set(key, text);
      },
    },
  });
  return { singleton, texts, before, lose: () => latest.lose(new Error('lost')) };
}
