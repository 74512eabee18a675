/** Whole nodes, which wait out a lock in real time: too slow for `npm test`. */
import { expect, it } from 'vitest';
import { launchNode, processed } from '../examples/rollups.ts';
import { folderWith } from '../support/programs.ts';

it('refuses a second node on a data folder before it runs a devnet or an advancer, and the first goes on', async () => {
  const env = { ROLLUPS_DATA_DIR: folderWith() };
  const first = launchNode(env);
  const url = await first.url();
  const second = launchNode(env);
  expect(await second.exited).toBe(1);
  expect(second.logs.at(-1).msg).toContain(
    `another process runs the chain of ${env.ROLLUPS_DATA_DIR}. Stop it, set ROLLUPS_DATA_DIR`,
  );
  expect(second.stdout).not.toMatch(/delete|"node\/(devnet|miner|evm-reader|advancer)",.*"ready in/i);
  await expect.poll(() => processed(url)).toBeGreaterThan(0);
  expect(first.logs.filter(({ err }) => err)).toEqual([]);
});

it('runs one of two nodes that start on a data folder together', async () => {
  const env = { ROLLUPS_DATA_DIR: folderWith() };
  const nodes = [launchNode(env), launchNode(env)];
  const refused = await Promise.race(nodes.map((node) => node.exited.then(() => node)));
  expect(refused.logs.at(-1).msg).toContain('another process runs the chain');
  const url = await nodes.find((node) => node !== refused).url();
  await expect.poll(() => processed(url)).toBeGreaterThan(0);
});
