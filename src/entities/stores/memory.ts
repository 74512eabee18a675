import { isIn } from '../states.ts';
import type { Row, Table } from './store.ts';

/** For a host under test. It answers in microtasks, so a simulated clock never has to wait for it. */
export function memoryTable(): Table {
  const rows = new Map<string, Row>();
  const all = (versions: readonly string[]): Row[] =>
    [...rows.values()].filter(({ version }) => versions.includes(version));

  return {
    isShared: false,
    read: async (key) => rows.get(key),

    async write({ before, after }) {
      const { key } = before ?? (after as Row);
      if (rows.get(key) !== before) return false;
      if (after) rows.set(key, after);
      else rows.delete(key);
      return true;
    },

    list: async ({ versions, states, failing, after, limit }) =>
      all(versions)
        .filter(
          (row) =>
            compare(row.key, after) > 0 &&
            states.every((state) => row.version !== versions[0] || isIn(row.state, state)),
        )
        .filter((row) => failing === undefined || failing === (row.failure !== null))
        .sort((one, other) => compare(one.key, other.key))
        .slice(0, limit),

    poll: async ({ versions, ranges }) => ({
      found: ranges.flatMap(({ field, until, limit }) =>
        all(versions)
          .map((row) => ({ field, key: row.key, at: row[field] ?? Infinity, writer: row.writer }))
          .filter(({ at }) => at <= until)
          .sort((one, other) => one.at - other.at)
          .slice(0, limit),
      ),
      failing: [...rows.values()].filter(({ failure }) => failure !== null).length,
    }),

    async census() {
      const counts = new Map<string, number>();
      for (const { state } of rows.values()) counts.set(state, (counts.get(state) ?? 0) + 1);
      return counts;
    },
  };
}

const compare = (one: string, other: string): number => Buffer.compare(Buffer.from(one), Buffer.from(other));
