import { trace } from '@opentelemetry/api';
import { createHost } from 'statehost';
import { entityService, sqliteStore } from 'statehost/entities';
import { tracing } from 'statehost/otel';
import { expect, it, onTestFinished } from 'vitest';
import { assign, fromCallback, fromPromise, setup } from 'xstate';
import { app, gate, rejection, throws } from '../support/hosts.ts';
import { outcomeOf, query, recordSpans } from './spans.ts';

const inSpan = (name, task) =>
  trace.getTracer('test').startActiveSpan(name, (span) => task().finally(() => span.end()));

async function traced({ charge = async () => query('bank'), notify = () => query('mail') } = {}) {
  const recorded = recordSpans();
  const machine = setup({
    actions: { notify },
    actors: { charge: fromPromise(charge), listen: fromCallback(() => {}) },
  }).createMachine({
    context: { card: 'hunter2' },
    initial: 'unpaid',
    states: {
      unpaid: { on: { pay: 'paying', watch: 'watching', crash: { actions: assign(throws('bad step')) } } },
      paying: { entry: 'notify', invoke: { src: 'charge', onDone: 'paid', onError: 'over' } },
      paid: { after: { 1: 'over' } },
      watching: { invoke: { src: 'listen' }, on: { leave: 'over' } },
      over: {},
    },
  });
  const service = entityService({ name: 'orders', machine, store: () => sqliteStore(':memory:') });
  const host = createHost(app([service]), { logger: false, plugins: [tracing()] });
  onTestFinished(async () => void (await host.stop({ force: true })));
  await inSpan('boot', () => host.start());
  const orders = host.get(service);
  await orders.create('a1');
  const over = () => orders.waitFor('a1', (snapshot) => snapshot.matches('over'));
  return { ...recorded, host, orders, over, from: recorded.spans.length };
}

it("puts a step and its actions in the caller's trace, and what has no caller in traces of their own", async () => {
  const { orders, over, lines, spans, from } = await traced();
  await inSpan('request', () => orders.send('a1', { type: 'pay', card: 'hunter2' }));
  await over();
  expect(lines(from)).toEqual([
    'invoke app/orders',
    'invoke app/orders > bank',
    'request',
    'request > step app/orders',
    'request > step app/orders > action app/orders',
    'request > step app/orders > action app/orders > mail',
    'step app/orders',
    'step app/orders',
  ]);
  for (const [verb, name] of Object.entries({ step: 'pay', action: 'notify', invoke: 'charge' })) {
    expect(spans.slice(from).find((span) => span.name === `${verb} app/orders`).attributes).toEqual({
      'statehost.service': 'app/orders',
      'statehost.entity.key': 'a1',
      'statehost.entity.name': name,
    });
  }
});

it('gives each caller its own step, though they share a write', async () => {
  const { orders, lines, from } = await traced();
  await Promise.all(['one', 'two'].map((name) => inSpan(name, () => orders.send('a1', { type: 'other' }))));
  expect(lines(from)).toEqual(['one', 'one > step app/orders', 'two', 'two > step app/orders']);
});

it('marks a step, an action and an invocation that throw', async () => {
  const { orders, over, named } = await traced({
    charge: async () => throws('declined')(),
    notify: async () => throws('no mail')(),
  });
  const failure = (message) => ({ ended: true, failed: true, type: 'Error', exceptions: [message] });
  await rejection(orders.send('a1', { type: 'crash' }));
  expect(outcomeOf(named('step app/orders'))).toEqual(failure('bad step'));
  await orders.send('a1', { type: 'pay' });
  await over();
  expect(outcomeOf(named('action app/orders'))).toEqual(failure('no mail'));
  expect(outcomeOf(named('invoke app/orders'))).toEqual(failure('declined'));
});

it('keeps the span of an action open until its promise settles', async () => {
  const mail = gate();
  const { orders, over, named } = await traced({ notify: () => mail });
  await orders.send('a1', { type: 'pay' });
  await over();
  expect(named('action app/orders').ended).toBe(false);
  mail.open();
  await expect.poll(() => named('action app/orders').ended).toBe(true);
});

it.each([
  ['the entity leaves its state', ({ orders }) => orders.send('a1', { type: 'leave' })],
  ['the host stops', ({ host }) => host.stop()],
])('ends the span of an invocation without an error when %s', async (_, end) => {
  const stage = await traced();
  await stage.orders.send('a1', { type: 'watch' });
  expect(stage.named('invoke app/orders').ended).toBe(false);
  await end(stage);
  await expect
    .poll(() => outcomeOf(stage.named('invoke app/orders')))
    .toMatchObject({ ended: true, failed: false });
});
