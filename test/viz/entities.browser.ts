import { join } from 'node:path';
import { entityService, sqliteStore } from 'statehost/entities';
import { expect, it, onTestFinished, vi } from 'vitest';
import { assign, createMachine } from 'xstate';
import { Reports } from '../../src/entities/reports.ts';
import { app, scene, throws } from '../support/hosts.ts';
import { folderWith } from '../support/programs.ts';
import { serve, visit } from './pages.ts';

const machine = createMachine({
  initial: 'open',
  states: {
    open: {
      initial: 'new',
      states: {
        new: { on: { pay: 'paid', touch: 'new' } },
        paid: { after: { 10: { actions: assign(throws('no parcel')) } } },
      },
      on: { close: 'x' },
    },
    x: { type: 'final' },
  },
});

async function shown() {
  const path = join(folderWith(), 'orders.db');
  const service = entityService({ name: 'orders', machine, store: () => sqliteStore(path) });
  const stage = scene();
  const { running, url } = await serve(stage, app([service]));
  await running.start();
  const orders = running.get(service);
  for (const key of ['a1', 'a2', 'a3']) await orders.create(key);
  const visited = await visit(url);
  await visited.card('app/orders').click();
  const counts = (selector) =>
    visited.page
      .locator(`#actors ${selector} [data-id]`)
      .evaluateAll((states) =>
        Object.fromEntries(
          states.map((state) => [state.dataset.id, state.querySelector('.count').textContent]),
        ),
      );
  return { ...visited, stage, running, service, orders, counts };
}

it('counts the entities in each state, and keeps an enlarged chart live without drawing it again', async () => {
  const { page, shows, stage, running, service, orders, counts } = await shown();
  await expect.poll(() => counts('')).toEqual({ open: '3', 'open.new': '3', 'open.paid': '0', x: '0' });
  await shows('#actors h3', /^Its entities$/i);
  await shows('#actors .totals', '3 in all · 0 failing');
  await page.locator('#actors .enlarge').click();
  const picture = await page.locator('#actors dialog[open] svg').elementHandle();

  await orders.send('a1', { type: 'pay' });
  await orders.send('a2', { type: 'close' });
  await stage.clock.advance(3000);
  await expect
    .poll(() => counts('dialog[open]'))
    .toEqual({ open: '2', 'open.new': '1', 'open.paid': '1', x: '1' });
  await shows('#actors .totals', '3 in all · 1 failing');
  expect(await picture.evaluate((svg) => svg.isConnected)).toBe(true);

  await running.pause(service);
  await shows('#actors h3', /^Its machine$/i);
  expect(await page.locator('#actors dialog[open] [data-id]').count()).toBe(4);
  expect(await page.locator('#actors .totals').isVisible()).toBe(false);
});

it('fits millions into the smallest state', async () => {
  const expected = { open: '123.5M', 'open.new': '122.5M', 'open.paid': '1,000,000', x: '8,888,888' };
  const states = Object.entries({
    open: 123_456_789,
    'open.new': 122_456_789,
    'open.paid': 1e6,
    x: 8_888_888,
  });
  const census = vi
    .spyOn(Reports.prototype, 'census')
    .mockReturnValue({ total: 132_345_677, failing: 1200, states });
  onTestFinished(() => census.mockRestore());
  const { page, shows, counts } = await shown();
  await expect.poll(() => counts('')).toEqual(expected);
  await shows('#actors .totals', '132,345,677 in all · 1,200 failing');
  const overflowing = await page.locator('#actors [data-id]').evaluateAll((nodes) =>
    nodes
      .filter((node) => {
        const [box, text] = ['rect', '.count'].map((part) =>
          node.querySelector(part).getBoundingClientRect(),
        );
        return text.left < box.left || text.right > box.right || text.bottom > box.bottom;
      })
      .map(({ dataset }) => dataset.id),
  );
  expect(overflowing).toEqual([]);
});
