import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SmallMap } from '../../src/base/small-map.ts';

it('has the entries of a Map, in its order, after any sets and deletes', () => {
  const keys = ['', 'a', 'b', 'c'];
  const change = fc.tuple(fc.constantFrom('set', 'delete'), fc.constantFrom(...keys), fc.nat());
  const property = fc.property(fc.array(change, { size: 'medium' }), (changes) => {
    const [small, map] = [new SmallMap(), new Map()];
    const seen = (it) => ({ keys: [...it.keys()], values: keys.map((key) => it.get(key)) });
    for (const [method, key, value] of changes) {
      for (const it of [small, map]) it[method](key, value);
      expect([seen(small), small.isEmpty]).toEqual([seen(map), map.size === 0]);
    }
  });
  fc.assert(property, { seed: 1 });
});
