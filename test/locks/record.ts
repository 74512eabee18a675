import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { folderWith } from '../support/programs.ts';

/** A file to which replicas append `{ what, fence, pid }`. It has the order in which things happened. */
export function sharedRecord() {
  const file = join(folderWith({ record: '' }), 'record');
  const all = () =>
    readFileSync(file, 'utf8')
      .match(/.+(?=\n)/g)
      ?.map((line) => JSON.parse(line)) ?? [];
  let fence = 0;
  return {
    file,
    all,
    /** The first record of the next holder, once that has done some work. */
    async nextHolder() {
      const later = () => all().filter((record) => record.fence > fence);
      await expect.poll(() => later().length).toBeGreaterThan(2);
      const [first] = later();
      fence = first.fence;
      return first;
    },
    /** Each holder's records lie together, under a fence of its own that is above the last. */
    expectTurns(count) {
      const turns = all().filter(
        ({ fence, pid }, index, records) =>
          fence !== records[index - 1]?.fence || pid !== records[index - 1].pid,
      );
      const fences = turns.map((turn) => turn.fence);
      expect(fences).toEqual([...new Set(fences)].sort((a, b) => a - b));
      expect(fences).toHaveLength(count);
    },
  };
}
