import { machineService } from 'statehost';
import { entityService, sqliteStore } from 'statehost/entities';
import { serveInspector } from 'statehost/inspector';
import { toMermaid, toStatelyJson } from 'statehost/viz';
import { expect, it, onTestFinished, vi } from 'vitest';
import { createMachine } from 'xstate';
import { drawGraph } from '../../src/cli/graph.ts';
import { Reports } from '../../src/entities/reports.ts';
import { app, scene } from '../support/hosts.ts';
import { dial } from '../support/network.ts';
import { bigMachine } from '../viz/big-machine.ts';

const SECRET = 'hunter2';
const store = () => sqliteStore(':memory:');

async function watched() {
  const stage = scene();
  const machine = createMachine({
    context: { card: SECRET },
    initial: 'open',
    states: { open: { initial: 'unpaid', states: { unpaid: { on: { pay: 'paid' } }, paid: {} } } },
  });
  const service = entityService({ name: 'orders', machine, store });
  const host = stage.host(app([service, stage.traced('other')]));
  const { url, close } = await serveInspector(host, { address: 0 });
  onTestFinished(() => host.stop().then(close));
  await host.start();
  const viewer = await dial(url);
  const texts = [];
  async function until(test) {
    for (;;) {
      const message = JSON.parse(texts[texts.push(await viewer.nextText()) - 1]);
      if (test(message)) return message;
    }
  }
  await until(({ type }) => type === 'services');
  function select(path) {
    viewer.tell({ type: 'select', path });
    return until((message) => message.path === path);
  }
  return { stage, orders: host.get(service), texts, until, select };
}

it('sends the counts of the selected entity service as they change, and no key or context', async () => {
  const { stage, orders, texts, until, select } = await watched();
  for (const n of [1, 2]) await orders.create(`${SECRET}-${n}`);
  expect((await select('app/orders')).entities).toBe(null);
  expect((await until(({ entities }) => entities)).entities).toMatchObject({ total: 2, failing: 0 });
  const from = texts.length;
  await orders.send(`${SECRET}-1`, { type: 'pay', card: SECRET });
  await stage.clock.advance(3000);
  const { entities } = await until(({ entities }) => entities?.states.length === 3);
  expect(Object.fromEntries(entities.states)).toEqual({ open: 2, 'open.paid': 1, 'open.unpaid': 1 });
  expect(texts.length - from).toBe(1);
  expect(texts.join()).not.toContain(SECRET);
});

it('neither counts nor sends anything for an entity service that no viewer has selected', async () => {
  const census = vi.spyOn(Reports.prototype, 'census');
  onTestFinished(() => census.mockRestore());
  const { stage, orders, texts, select } = await watched();
  await select('app/orders');
  await select('app/other');
  census.mockClear();
  const from = texts.length;
  await orders.create('a1');
  await stage.clock.advance(10_000);
  await select('app');
  expect(census).not.toHaveBeenCalled();
  expect(
    texts
      .slice(from)
      .flatMap((text) => JSON.parse(text).changed ?? [])
      .map(({ path }) => path),
  ).toEqual(['app']);
});

it('exports and graphs an entity service as it does a machine service', () => {
  const drawings = (service) => [
    toMermaid(service),
    toStatelyJson(service),
    ...['mermaid', 'json'].flatMap((format) =>
      [undefined, 'orders', 'app/orders/fraudCheck'].map((machine) =>
        drawGraph(app([service]), { format, machine }),
      ),
    ),
  ];
  const spec = { name: 'orders', machine: bigMachine };
  expect(drawings(entityService({ ...spec, store }))).toEqual(drawings(machineService(spec)));
});
