import { createRequire } from 'node:module';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { aborted, gate, messages } from '../support/hosts.ts';
import { call, send, serving } from '../support/network.ts';

// All through `require`, so that they share one copy of graphql.
const require = createRequire(import.meta.url);
const { buildSchema } = require('graphql');
const { createClient } = require('graphql-ws');
const { useServer } = require('graphql-ws/use/ws');

it('serves graphql-ws beside JSON-RPC, and closes its subscribers with 1001 at the stop', async () => {
  const { url, host } = await serving((http, ctx) => {
    const sockets = new WebSocketServer({ noServer: true });
    const schema = buildSchema('type Query { a: Int } type Subscription { count: Int }');
    async function* count() {
      yield { count: 1 };
      await aborted(ctx.signal);
    }
    const { dispose } = useServer({ schema, roots: { subscription: { count } } }, sockets);
    ctx.defer(dispose);
    http.registerUpgrade(ctx, '/graphql', (request, socket, head) =>
      sockets.handleUpgrade(request, socket, head, (peer) => sockets.emit('connection', peer, request)),
    );
    http.registerApi(ctx, 'a', { ok: () => true });
  });
  const closed = gate();
  const client = createClient({
    url: `${url}/graphql`,
    webSocketImpl: WebSocket,
    lazy: false,
    retryAttempts: 0,
    onNonLazyError() {},
    on: { closed: closed.open },
  });
  onTestFinished(() => client.terminate());
  const counts = client.iterate({ query: 'subscription { count }' });
  expect([(await counts.next()).value, (await call(url, 'a_ok')).result]).toEqual([
    { data: { count: 1 } },
    true,
  ]);
  expect([(await host.stop()).errors, (await closed).code, host.errors()]).toEqual([[], 1001, []]);
});

it("says what to write for Hono's fetch, and serves Hono once that is written", async () => {
  const hono = new Hono().get('/hello', (c) => c.text('hello'));
  const wrong = await serving(() => {}, { handler: () => hono.fetch });
  expect((await send(`${wrong.url}/hello`)).status).toBe(500);
  expect(messages(wrong.host.errors())).toEqual([expect.stringContaining('getRequestListener(app.fetch)')]);
  const right = await serving(() => {}, { handler: () => getRequestListener(hono.fetch) });
  expect((await send(`${right.url}/hello`)).text).toBe('hello');
});
