import fc from 'fast-check';
import { expect, it } from 'vitest';
import { play } from './model.ts';
import { scenario } from './scenarios.ts';

const numRuns = Number(process.env.MODEL_CASES ?? 2000);
const seed = Number(process.env.MODEL_SEED ?? 1);

it(`holds its invariants in ${numRuns} random scenarios`, { timeout: 300 * numRuns }, async () => {
  const totals = {
    faults: 0,
    restarts: 0,
    timeouts: 0,
    limits: 0,
    strays: 0,
    deaths: 0,
    updates: 0,
    pauses: 0,
  };
  const { random } = Math;
  const property = fc.asyncProperty(scenario, async (generated) => {
    // The jitter of restarts.
    Math.random = () => 0.5;
    const { broken, seen } = await play(generated).finally(() => (Math.random = random));
    for (const key in totals) totals[key] += seen[key];
    if (broken.length > 0) throw new Error(broken.join('\n'));
  });
  await fc.assert(property, {
    numRuns,
    seed,
    includeErrorInReport: true,
    endOnFailure: process.env.MODEL_SHRINK === 'no',
  });
  // The scenarios do reach the hard cases.
  for (const [what, count] of Object.entries(totals)) expect(count, what).toBeGreaterThan(numRuns / 10);
});
