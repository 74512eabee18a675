import { once } from 'node:events';
import { httpService, RpcError } from 'statehost/http';
import { tracing } from 'statehost/otel';
import { webSocketService } from 'statehost/websocket';
import { expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { aborted, gate, never, started, throws } from '../support/hosts.ts';
import { call, message, post, registering } from '../support/network.ts';
import { outcomeOf, query, recordSpans } from './spans.ts';

const [traceId, spanId] = ['a'.repeat(32), 'b'.repeat(16)];
const traceparent = `00-${traceId}-${spanId}-01`;

async function serve(methods, spec = {}) {
  const recorded = recordSpans();
  const http = httpService({ name: 'http', port: 0, ...spec });
  const subscriptions = {
    async *news(_, { signal }) {
      yield query('pumped');
      await aborted(signal);
    },
  };
  const api = registering(http, 'api', (server, ctx) =>
    server.registerApi(ctx, 'a', methods, { subscriptions }),
  );
  const host = await started([http, api], { plugins: [tracing()] });
  return { ...recorded, host, url: host.get(http).url };
}

it('continues the traceparent of a POST, by the RPC conventions and with nothing private', async () => {
  const { url, named, lines } = await serve({ get: async () => query(await 'query') ?? 'secret' });
  await post(url, message('a_get', ['secret'], 7), { traceparent, authorization: 'secret' });
  const span = named('a_get');
  expect([span.kind, span.parentSpanContext]).toMatchObject([1, { traceId, spanId }]);
  expect(span.attributes).toMatchObject({
    'rpc.system.name': 'jsonrpc',
    'rpc.method': 'a_get',
    'jsonrpc.protocol.version': '2.0',
    'jsonrpc.request.id': '7',
    'statehost.service': 'app/api',
  });
  expect(JSON.stringify(span.attributes)).not.toContain('secret');
  await post(url, [message('a_get'), message('a_get')], { traceparent: 'nonsense' });
  expect(lines().filter((line) => line.endsWith('query'))).toEqual(Array(3).fill('a_get > query'));
  expect(named('a_get').parentSpanContext).toBeUndefined();
});

it.each([
  ['an RpcError', () => Promise.reject(new RpcError(-32001, 'No such account')), '-32001'],
  ['a throw', throws('boom'), '-32603'],
  ['a result that is no JSON', () => 1n, '-32603'],
  ['a missed deadline', never, '-32002'],
])('has the code that the caller got for %s', async (_, get, code) => {
  const { url, named } = await serve({ get }, { limits: { callTimeout: '20ms' } });
  expect(String((await call(url, 'a_get')).error.code)).toBe(code);
  expect(outcomeOf(named('a_get'))).toMatchObject({ ended: true, failed: true, type: code });
  expect(named('a_get').attributes['rpc.status_code']).toBe(code);
});

it('ends the span of a call that a forced stop cuts off', async () => {
  const called = gate();
  const { url, named, host } = await serve({ get: () => called.open() ?? never() });
  call(url, 'a_get').catch(() => {});
  await called;
  await host.stop({ force: true });
  expect(outcomeOf(named('a_get'))).toMatchObject({ ended: true, failed: true });
});

it("links a WebSocket's calls to its handshake, and leaves a subscription's stream out", async () => {
  const { url, named, lines } = await serve({});
  const socket = new WebSocket(url.replace('http', 'ws'), { headers: { traceparent } });
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  socket.send(JSON.stringify(message('a_subscribe', ['news'])));
  await expect.poll(lines).toContain('pumped');
  expect(named('a_subscribe')).toMatchObject({
    parentSpanContext: undefined,
    links: [{ context: { traceId } }],
  });
});

it("makes a trace of each of a consumer's messages", async () => {
  const { lines } = recordSpans();
  const server = new WebSocketServer({ port: 0, host: '127.0.0.1' });
  onTestFinished(() => server.close());
  server.on('connection', (socket) => ['one', 'two'].map((text) => socket.send(text)));
  await once(server, 'listening');
  const url = `ws://127.0.0.1:${server.address().port}`;
  await started([webSocketService({ name: 'feed', url, onMessage: async (text) => query(await text) })], {
    plugins: [tracing()],
  });
  await expect
    .poll(lines)
    .toEqual(expect.arrayContaining(['message app/feed > one', 'message app/feed > two']));
});
