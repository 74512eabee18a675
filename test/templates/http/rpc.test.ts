import { httpService, RpcError } from 'statehost/http';
import { createPublicClient, http as viemHttp } from 'viem';
import { describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import { aborted, gate, started, throws } from '../../support/hosts.ts';
import {
  call,
  dial,
  message,
  post,
  rawConnection,
  registering,
  send,
  serving,
} from '../../support/network.ts';
import { compile } from '../../support/programs.ts';

const withApi = (methods, spec) => serving((http, ctx) => http.registerApi(ctx, 'a', methods), spec);
const error = (code, text, id = null) => ({ jsonrpc: '2.0', error: { code, message: text }, id });
const result = (value, id) => ({ jsonrpc: '2.0', result: value, id });
const notification = (method, params) => ({ jsonrpc: '2.0', method, params });
const invalid = error(-32600, 'Invalid Request');

/** Each sends one message, and gives its parsed response or undefined. */
const transports = {
  async POST(url, body) {
    const { text } = await post(url, body);
    return text ? JSON.parse(text) : undefined;
  },
  async WebSocket(url, body) {
    const client = await dial(url);
    client.tell(body);
    await new Promise((resolve) => client.socket.once('pong', resolve).ping());
    const first = await client.call('rpc_modules', [], 'marker');
    return first.id === 'marker' ? undefined : first;
  },
};

describe.each(Object.entries(transports))('over %s', (_, exchange) => {
  const methods = {
    subtract: (params) =>
      Array.isArray(params) ? params[0] - params[1] : params.minuend - params.subtrahend,
    sum: async (numbers) => numbers.reduce((a, b) => a + b),
    update() {},
    data: () => ['hello', 5],
  };

  // The examples of the specification's section 7, under a namespace, and then its other rules.
  it.each([
    [message('a_subtract', [42, 23], 1), result(19, 1)],
    [message('a_subtract', [23, 42], 2), result(-19, 2)],
    [message('a_subtract', { subtrahend: 23, minuend: 42 }, 3), result(19, 3)],
    [message('a_subtract', { minuend: 42, subtrahend: 23 }, 4), result(19, 4)],
    [notification('a_update', [1, 2, 3, 4, 5]), undefined],
    [notification('foobar'), undefined],
    [message('foobar', undefined, '1'), error(-32601, 'Method not found', '1')],
    ['{"jsonrpc": "2.0", "method": "foobar, "params": "bar", "baz]', error(-32700, 'Parse error')],
    [notification(1, 'bar'), invalid],
    [
      '[{"jsonrpc": "2.0", "method": "a_sum", "params": [1,2,4], "id": "1"}, {"jsonrpc": "2.0", "method"]',
      error(-32700, 'Parse error'),
    ],
    [[], invalid],
    [[1], [invalid]],
    [
      [1, 2, 3],
      [invalid, invalid, invalid],
    ],
    [
      [
        message('a_sum', [1, 2, 4], '1'),
        notification('a_update', [7]),
        message('a_subtract', [42, 23], '2'),
        { foo: 'boo' },
        message('foo.get', { name: 'myself' }, '5'),
        message('a_data', undefined, '9'),
      ],
      [
        result(7, '1'),
        result(19, '2'),
        invalid,
        error(-32601, 'Method not found', '5'),
        result(['hello', 5], '9'),
      ],
    ],
    [[notification('a_sum', [1, 2, 4]), notification('a_update', [7])], undefined],
    [[message('a_update', null, 0), notification('a_update')], [result(null, 0)]],
    [message('a_update', [], null), result(null, null)],
    [[null], [invalid]],
    ['null', invalid],
    [message('a_update', [], {}), invalid],
    [message('a_update', 'text', 5), { ...invalid, id: 5 }],
    [
      { id: 6, method: 'a_update' },
      { ...invalid, id: 6 },
    ],
    [message('rpc_modules'), result({ rpc: '1.0', a: '1.0' }, 1)],
  ])('answers %j', async (body, expected) => {
    expect(await exchange((await withApi(methods)).url, body)).toEqual(expected);
  });

  it('resolves only registered names', async () => {
    const names = ['a_constructor', 'a_toString', 'a___proto__', '__proto__', 'constructor', 'a_', 'sum'];
    const responses = await exchange(
      (await withApi(methods)).url,
      names.map((name) => message(name)),
    );
    expect(responses).toEqual(names.map(() => error(-32601, 'Method not found', 1)));
  });

  it('passes on an RpcError, and no detail of anything else', async () => {
    const cycle = [];
    cycle.push(cycle);
    const broken = {
      sync: throws('secret'),
      async: () => Promise.reject({ code: 5, message: 'secret' }),
      bigint: () => 1n,
      cycle: async () => cycle,
      fn: () => () => {},
      data: () => Promise.reject(new RpcError(1, 'secret', 1n)),
    };
    const { url, host } = await withApi({
      ...broken,
      own: () => Promise.reject(new RpcError(7, 'No account', { id: 1 })),
    });
    const [own, ...others] = await exchange(
      url,
      ['own', ...Object.keys(broken)].map((name) => message(`a_${name}`)),
    );
    expect(own.error).toEqual({ code: 7, message: 'No account', data: { id: 1 } });
    expect(others).toEqual(Array(6).fill(error(-32603, 'Internal error', 1)));
    expect(host.errors()).toHaveLength(6);
  });

  it('checks params against a schema', async () => {
    const { url } = await withApi({
      page: { params: z.object({ size: z.number().default(10) }), handler: ({ size }) => size },
    });
    const responses = await exchange(
      url,
      [{ size: 3 }, undefined, { size: 'x' }].map((params) => message('a_page', params)),
    );
    expect(responses).toMatchObject([
      { result: 3 },
      { result: 10 },
      { error: { code: -32602, data: [{ path: ['size'] }] } },
    ]);
  });

  it('refuses a batch of more than 1,000 calls, and runs none', async () => {
    const count = vi.fn();
    const { url } = await withApi({ count });
    expect(await exchange(url, Array(1001).fill(message('a_count')))).toEqual([
      error(-32600, 'Batch too large: the limit is 1000 calls', 1),
    ]);
    expect(await exchange(url, Array(1000).fill(message('a_count')))).toHaveLength(1000);
    expect(count).toHaveBeenCalledTimes(1000);
  });

  it('stops running a batch whose response passes 25 MB', async () => {
    const big = vi.fn(() => 'x'.repeat(10_000_000));
    const responses = await exchange((await withApi({ big })).url, Array(5).fill(message('a_big')));
    expect(responses.map((response) => response.error?.code)).toEqual([
      undefined,
      undefined,
      -32003,
      -32003,
      -32003,
    ]);
    expect(big).toHaveBeenCalledTimes(3);
  });
});

it("works with viem's HTTP transport, batched too", async () => {
  const { url } = await serving((http, ctx) =>
    http.registerApi(ctx, 'eth', {
      blockNumber: () => '0x2a',
      chainId: () => '0x1',
      gasPrice: () => Promise.reject(new RpcError(-32001, 'gone')),
    }),
  );
  const client = createPublicClient({ transport: viemHttp(url, { batch: true }) });
  expect(await Promise.all([client.getBlockNumber(), client.getChainId()])).toEqual([42n, 1]);
  await expect(client.getGasPrice()).rejects.toMatchObject({ code: -32001, details: 'gone' });
});

it('serves each server its own namespaces, at its own path', async () => {
  const open = httpService({ name: 'open', port: 0, rpc: { namespaces: ['eth'], path: '/rpc' } });
  const admin = httpService({ name: 'admin', port: 0 });
  const none = httpService({ name: 'none', port: 0, rpc: false });
  const register = (_, ctx) => {
    for (const server of Object.values(ctx.deps))
      for (const name of ['eth', 'admin']) server.registerApi(ctx, name, { x: () => name });
  };
  const host = await started([
    open,
    admin,
    none,
    registering(open, 'api', register, { needs: { open, admin, none } }),
  ]);
  expect((await call(`${host.get(open).url}/rpc`, 'rpc_modules')).result).toEqual({ rpc: '1.0', eth: '1.0' });
  expect((await call(`${host.get(open).url}/rpc`, 'admin_x')).error.code).toBe(-32601);
  expect((await call(host.get(admin).url, 'admin_x')).result).toBe('admin');
  expect((await post(host.get(none).url, message('eth_x'))).status).toBe(404);
});

it("aborts a call's signal when its caller goes, and takes the AbortError for no error", async () => {
  const signals = [];
  const wait = (_, { signal }) => signals.push(signal) && aborted(signal).then(() => signal.throwIfAborted());
  const { url, host } = await withApi({ wait });
  const controller = new AbortController();
  const body = JSON.stringify(message('a_wait'));
  send(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
    signal: controller.signal,
  }).catch(() => {});
  const client = await dial(url);
  client.tell(body);
  await expect.poll(() => signals.length).toBe(2);
  controller.abort();
  client.socket.terminate();
  await expect.poll(() => signals.map((signal) => signal.aborted)).toEqual([true, true]);
  await host.stop();
  expect(host.errors()).toEqual([]);
});

describe('limits', () => {
  const MiB = 1024 * 1024;

  it('takes 5 MiB and refuses more, declared, chunked or on a WebSocket', async () => {
    const { url } = await withApi({ ok: () => true });
    const body = JSON.stringify(message('a_ok')).padEnd(5 * MiB);
    expect((await post(url, body)).status).toBe(200);
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      const refusal = await post(url, `${body} `, { connection: 'keep-alive', ...headers });
      expect([refusal.status, refusal.text]).toEqual([413, 'The body is larger than 5242880 bytes.\n']);
    }
    const client = await dial(url);
    client.tell(`${body} `);
    expect(await client.closed).toBe(1009);
  });

  it('answers 408 to a request that takes too long to arrive', async () => {
    const { url } = await withApi({}, { limits: { requestTimeout: 50 } });
    const { socket, received } = await rawConnection(url);
    socket.write(
      'POST / HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: 9\r\n\r\n{',
    );
    expect(await received).toMatch(/^HTTP\/1.1 408/);
  });

  it('bounds the calls in flight on one connection', async () => {
    const finish = gate();
    const { url } = await withApi({ slow: () => finish, fast: () => 1 }, { limits: { callsInFlight: 2 } });
    const client = await dial(url);
    for (const id of [1, 2]) client.tell(message('a_slow', [], id));
    expect(await client.call('a_slow', [], 3)).toEqual(
      error(-32005, 'Too many calls in flight: the limit is 2', 3),
    );
    expect((await call(url, 'a_fast')).result).toBe(1);
    finish.open();
    expect([
      (await client.next()).id,
      (await client.next()).id,
      (await client.call('a_fast')).result,
    ]).toEqual([1, 2, 1]);
  });
});

it('types params by their schema', async () => {
  const source = `
    import { service } from 'statehost';
    import { httpService } from 'statehost/http';
    import { z } from 'zod';
    const http = httpService({ name: 'http', port: 0 });
    service({ name: 'api', needs: { http }, onStart(ctx) {
      ctx.deps.http.registerApi(ctx, 'a', {
        positional: ([id], { signal }) => [id, signal.aborted],
        named: ({ id }) => id,
        typed: { params: z.tuple([z.string()]), handler: ([id]) => id.toUpperCase() },
        // @ts-expect-error
        wrong: { params: z.object({ id: z.number() }), handler: ({ id }) => id.toUpperCase() },
      }, { subscriptions: {
        resumed: { resume: true, async *handler([from], { caller }) { yield [from, caller.address]; } },
        both: { resume: true, params: z.tuple([z.number()]), async *handler([from]) { yield from.toFixed(); } },
        loose: { params: z.any(), async *handler(params) { yield params.a.b; } },
        async *plain([from]) { yield from; },
        typed: { params: z.tuple([z.number()]), async *handler([from]) { yield from.toFixed(); } },
      } });
    } });`;
  expect(await compile({ 'app.ts': source })).toEqual({ code: 0, output: '' });
});

it.each([
  [
    ['/', '/rpc'],
    ['/', '/rpc', '/rpc/', '/rpc?key=1'],
    ['/rpc/below', '/other'],
  ],
  [['/v1/', '/v2'], ['/v1', '/v1/', '/v2'], ['/']],
  ['/rpc', ['/rpc', '/rpc/'], ['/']],
])('serves POST and WebSocket at each rpc.path of %j, and nowhere else', async (path, served, others) => {
  const { url } = await withApi({ x: () => 7 }, { rpc: { path } });
  for (const at of served) {
    expect(await call(url + at, 'a_x')).toEqual(result(7, 1));
    expect(await (await dial(url + at)).call('a_x')).toEqual(result(7, 1));
  }
  for (const at of others) {
    expect((await post(url + at, message('a_x'))).status).toBe(404);
    await expect(dial(url + at)).rejects.toThrow('404');
  }
});

it.each([[[]], [['/', 'rpc']], [['/', undefined]], [[['/']]]])('refuses the rpc.path %j', (path) => {
  expect(() => httpService({ name: 'http', port: 0, rpc: { path } })).toThrow(
    '"rpc.path" must be a path that begins with "/", with no query or pattern, or a non-empty array of such paths',
  );
});
