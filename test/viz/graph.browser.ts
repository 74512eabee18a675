import { orchestrator, service } from 'statehost';
import { expect, it } from 'vitest';
import { app, scene } from '../support/hosts.ts';
import { survey } from './geometry.ts';
import { serve, visit } from './pages.ts';
import { randomTree } from './random-shapes.ts';

const GRAPH = { drawing: '#graph', box: '.card', heading: '.service, .fold' };

async function open(root) {
  const { page } = await visit((await serve(scene(), root)).url);
  await page.locator('.card').first().waitFor();
  return page;
}

it('leads the arrows of the rollups node around every card that is not their end', async () => {
  const made = {};
  const needs = {
    config: [],
    store: ['config'],
    advancer: ['config', 'store'],
    server: ['config'],
    rpc: ['server', 'store'],
    inspect: ['server', 'store'],
    devnet: ['config'],
    miner: ['config', 'devnet'],
    reader: ['config', 'store', 'miner'],
    demo: ['config', 'miner'],
    relayer: ['config', 'store'],
  };
  for (const [name, list] of Object.entries(needs))
    made[name] = service({ name, needs: Object.fromEntries(list.map((need) => [need, made[need]])) });
  const { config, store, advancer, server, rpc, inspect, ...rest } = made;
  const api = orchestrator({ name: 'api', services: [server, rpc, inspect] });
  const { arrows, faults } = await survey(
    await open(app([config, store, advancer, api, ...Object.values(rest)])),
    GRAPH,
  );
  expect(faults).toEqual([]);
  expect(arrows).toHaveLength(Object.values(needs).flat().length);
  expect(arrows.filter((arrow) => arrow.startsWith('app/api/')).sort()).toEqual([
    'app/api/inspect → app/api/server',
    'app/api/inspect → app/store',
    'app/api/rpc → app/api/server',
    'app/api/rpc → app/store',
    'app/api/server → app/config',
  ]);
});

const seeds = Array.from({ length: Number(process.env.SHAPES ?? 20) }, (_, index) => index + 1);

it.each(seeds)('keeps arrows clear of cards and headings in the nested tree of seed %i', async (seed) => {
  const page = await open(randomTree(seed));
  const { arrows, faults } = await survey(page, GRAPH);
  expect([faults, arrows.length > 0]).toEqual([[], true]);
  if ((await page.locator('.fold').count()) === 0) return;
  await page.locator('.fold').last().click();
  expect((await survey(page, GRAPH)).faults).toEqual([]);
});
