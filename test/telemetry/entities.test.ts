import { createServer } from 'node:http';
import { join } from 'node:path';
import { entityService, sqliteStore } from 'statehost/entities';
import { telemetryHandler } from 'statehost/telemetry';
import { expect, it, onTestFinished } from 'vitest';
import { assign, createMachine } from 'xstate';
import { app, scene, throws } from '../support/hosts.ts';
import { listen, send } from '../support/network.ts';
import { folderWith } from '../support/programs.ts';

const machine = createMachine({
  initial: 'open',
  states: {
    open: {
      on: {
        wait: 'waiting',
        doom: 'doomed',
        count: { actions: assign(({ context }) => ({ n: (context.n ?? 0) + 1 })) },
      },
    },
    waiting: { after: { 5000: 'open' } },
    doomed: { after: { 10: { actions: assign(throws('no')) } } },
  },
});

async function replica(stage, path = ':memory:') {
  const service = entityService({ name: 'orders', machine, store: () => sqliteStore(path) });
  const host = stage.host(app([service, stage.traced('other')]));
  onTestFinished(async () => void (await host.stop({ force: true })));
  const port = await listen(createServer(telemetryHandler(host)));
  await host.start();
  /** By name, without the prefix and the buckets. A series with any other label would show in its name. */
  async function series() {
    await stage.settle();
    const { text } = await send(`http://127.0.0.1:${port}/metrics`);
    const lines = text.replaceAll('{service="app/orders"}', '').matchAll(/^statehost_(entit\S+) (\S+)$/gm);
    return Object.fromEntries(
      [...lines]
        .filter(([line]) => !line.includes('_bucket'))
        .map(([, name, value]) => [name, Number(value)]),
    );
  }
  return { host, service, orders: host.get(service), series };
}

it('has each series at 0 before the first event, for entity services only', async () => {
  const { series } = await replica(scene());
  expect(await series()).toEqual({
    entity_events_total: 0,
    entity_conflicts_total: 0,
    entities_failing: 0,
    entity_timer_delay_seconds_count: 0,
    entity_timer_delay_seconds_sum: 0,
  });
});

it('counts events and timers, until the service is removed', async () => {
  const stage = scene();
  const { host, service, orders, series } = await replica(stage);
  await orders.create('a1');
  const before = (await series()).entity_events_total;
  await orders.send('a1', { type: 'wait' });
  await stage.clock.advance(5000);
  expect(await series()).toMatchObject({
    entity_events_total: before + 2,
    entity_timer_delay_seconds_count: 1,
  });
  await host.remove(service);
  expect(await series()).toEqual({});
});

it('gives the delay of a timer in seconds', async () => {
  const stage = scene();
  const { host, service, orders, series } = await replica(stage, join(folderWith(), 'orders.db'));
  await orders.create('a1');
  await orders.send('a1', { type: 'wait' });
  await host.pause(service);
  await stage.clock.advance(8000);
  await host.resume(service);
  expect((await series()).entity_timer_delay_seconds_sum).toBe(3);
});

it('counts the writes that a replica loses', async () => {
  const [stage, path] = [scene(), join(folderWith(), 'orders.db')];
  const both = [await replica(stage, path), await replica(stage, path)];
  await both[0].orders.create('a1');
  await Promise.all(both.map(({ orders }) => orders.send('a1', { type: 'count' })));
  const [one, other] = [await both[0].series(), await both[1].series()];
  expect(one.entity_conflicts_total + other.entity_conflicts_total).toBe(1);
});

it('shows how many entities are failing now, and no stale count while the service is stopped', async () => {
  const stage = scene();
  const { host, service, orders, series } = await replica(stage);
  for (const key of ['a1', 'a2']) await orders.create(key).then(() => orders.send(key, { type: 'doom' }));
  await stage.clock.advance(10);
  expect((await series()).entities_failing).toBe(2);
  await orders.delete('a1');
  expect((await series()).entities_failing).toBe(1);
  await host.pause(service);
  expect(await series()).not.toHaveProperty('entities_failing');
});
