import { httpService } from 'statehost/http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { aborted, app, gate, scene } from '../../support/hosts.ts';
import { dial, message, registering } from '../../support/network.ts';

/** A host whose `eth` starts when the test lets it. `declare(handler, run)` gives its subscription. */
async function node({ declare = (handler) => handler, limits, ...spec } = {}) {
  const { host, clock, logs } = scene();
  const starts = [gate(), gate(), gate()];
  const [contexts, journal] = [[], []];
  const http = httpService({ name: 'http', port: 0, limits });
  async function register(server, ctx) {
    const run = contexts.push(ctx);
    await starts[run - 1];
    async function* handler(params, { signal }) {
      journal.push(`open ${run}`);
      yield [run, params.shift()];
      await aborted(signal);
      journal.push(`end ${run}`);
    }
    const heads = declare(handler, run);
    server.registerApi(ctx, 'eth', {}, { subscriptions: heads ? { heads } : {} });
  }
  const eth = registering(http, 'eth', register, { onStop: () => journal.push('onStop'), ...spec });
  const running = host(app([http, eth]));
  onTestFinished(async () => {
    for (const start of starts) start.open();
    await running.stop({ force: true });
  });
  const started = running.start();
  started.catch(() => {});
  await expect.poll(() => running.get(http)).toBeDefined();
  const client = await dial(running.get(http).url);
  const up = () => starts[0].open() ?? started;
  return { host: running, eth, client, starts, up, clock, logs, contexts, journal };
}

/** Sends a subscribe, and returns once the server has read it without answering. */
async function subscribeEarly(client, name = 'heads') {
  client.tell(message('eth_subscribe', [name, 'from'], name));
  expect((await client.call('rpc_modules', [], 'marker')).id).toBe('marker');
}

describe('a subscribe', () => {
  it('waits for a service that is starting, and then finds it or does not', async () => {
    const { client, up } = await node();
    await subscribeEarly(client);
    await subscribeEarly(client, 'absent');
    await up();
    expect([await client.next(), await client.next(), await client.next()]).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ id: 'heads', result: expect.stringMatching(/^0x/) }),
        expect.objectContaining({ id: 'absent', error: { code: -32601, message: 'Method not found' } }),
        expect.objectContaining({ method: 'eth_subscription' }),
      ]),
    );
  });

  it('waits for a service that is restarting', async () => {
    const { client, up, host, eth, starts } = await node();
    await up();
    const restarted = host.restart(eth);
    await subscribeEarly(client);
    starts[1].open();
    await restarted;
    const { result: subscription } = await client.next();
    expect((await client.next()).params).toEqual({ subscription, result: [2, 'from'] });
  });

  it('waits no longer than subscribeTimeout, and gives its place back', async () => {
    const { client, logs } = await node({ limits: { subscribeTimeout: 10, subscriptions: 1 } });
    for (const _ of [1, 2]) expect((await client.call('eth_subscribe', ['heads'])).error.code).toBe(-32002);
    expect(logs.flatMap(({ setting }) => setting ?? [])).toEqual(['limits.subscribeTimeout']);
  });

  it('counts towards limits.subscriptions while it waits, and does not hold up a stop', async () => {
    const { client, host, starts } = await node({ limits: { subscriptions: 1, subscribeTimeout: Infinity } });
    await subscribeEarly(client);
    expect((await client.call('eth_subscribe', ['heads'])).error.code).toBe(-32005);
    const stopped = host.stop();
    expect((await client.next()).error.code).toBe(-32002);
    starts[0].open();
    expect([await client.closed, (await stopped).errors]).toEqual([1001, []]);
  });
});

describe('a subscription with resume', () => {
  async function subscribed(options) {
    const running = await node({ declare: (handler) => ({ handler, resume: true }), ...options });
    await running.up();
    const { result: id } = await running.client.call('eth_subscribe', ['heads', 'from']);
    await running.client.next();
    return { ...running, id };
  }

  it('goes on under its id, with its params, after a failure and a start that fails too', async () => {
    const { client, id, contexts, clock, starts, journal } = await subscribed({ restart: true });
    contexts[0].fail('lost');
    await clock.advance(1000);
    starts[1].fail('not yet');
    starts[2].open();
    await clock.advance(1000);
    expect((await client.next()).params).toEqual({ subscription: id, result: [3, 'from'] });
    expect(journal).toEqual(['open 1', 'end 1', 'onStop', 'open 3']);
    expect((await client.call('eth_unsubscribe', [id])).result).toBe(true);
  });

  it.each([
    [
      'unsubscribes',
      async (client, id) => expect((await client.call('eth_unsubscribe', [id])).result).toBe(true),
    ],
    ['closes', (client) => client.socket.close() ?? client.closed],
  ])('is not opened again for a client that %s meanwhile', async (_, leave) => {
    const { client, id, host, eth, starts, journal } = await subscribed();
    const restarted = host.restart(eth);
    await leave(client, id);
    await dial(client.socket.url);
    starts[1].open();
    await restarted;
    await host.stop();
    expect(journal).not.toContain('open 2');
  });

  it.each([
    ['is removed', {}, ({ host, eth }) => host.remove(eth)],
    ['fails for good', { optional: true }, ({ contexts }) => contexts[0].fail('lost')],
    ['stops with the host', {}, ({ host }) => host.stop()],
  ])('closes the connection with 1001 when its service %s', async (_, spec, end) => {
    const running = await subscribed(spec);
    await end(running);
    expect(await running.client.closed).toBe(1001);
  });

  it.each([
    [1001, 'no longer offers it', () => undefined],
    [1011, 'refuses its params', (handler) => ({ handler, params: z.tuple([]) })],
  ])('closes the connection with %i when the next run %s', async (code, _, next) => {
    const declare = (handler, run) => (run === 1 ? { handler, resume: true } : next(handler));
    const { client, host, eth, starts } = await subscribed({ declare });
    starts[1].open();
    await host.restart(eth);
    expect(await client.closed).toBe(code);
  });
});
