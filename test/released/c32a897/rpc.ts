/** JSON-RPC over POST and WebSocket: methods, errors, subscriptions and the options of `rpc`. */
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { createHost, service } from 'statehost';
import { type HttpServiceSpec, httpService, type RpcContext, RpcError, type RpcParams } from 'statehost/http';
import { z } from 'zod';
import { aborted, app, assertFits, check, gate, throws } from './support/checks.ts';
import { answerTo, call, dial, message, post, send } from './support/clients.ts';

async function serve(rpc?: HttpServiceSpec['rpc']) {
  const [waiting, abandoned, unsubscribed, stopping, finish] = [gate(), gate(), gate(), gate(), gate()];
  const http = httpService({ name: 'http', port: 0, rpc });
  const ledger = service({
    name: 'ledger',
    needs: { http },
    stopTimeout: Infinity,
    onStart(ctx) {
      const { registerApi } = ctx.deps.http;
      registerApi(ctx, 'admin', { peers: () => 0 });
      registerApi(
        { ...ctx },
        'ledger',
        {
          echo: (params: RpcParams) => params,
          first: ([first]) => first,
          named: ({ id }) => id,
          broken: throws('a secret'),
          async wait(_, { signal }: RpcContext) {
            waiting.open();
            await aborted(signal);
            abandoned.open();
          },
          balance: {
            params: z.tuple([z.string()]),
            handler: ([id]) =>
              id.length > 1 ? Promise.reject(new RpcError(-32001, 'No such account', { id })) : 5,
          },
        },
        {
          subscriptions: {
            async *echoes(params, { signal }) {
              yield* params;
              await aborted(signal);
              unsubscribed.open();
            },
            doubled: {
              params: z.tuple([z.number()]),
              async *handler([value]) {
                yield value * 2;
                throw new Error('no more');
              },
            },
          },
        },
      );
    },
    onStop() {
      stopping.open();
      return finish.opened;
    },
  });
  const host = createHost(app(http, ledger), { logger: false });
  await host.start();
  async function stop() {
    finish.open();
    assertFits(await host.stop(), { errors: [] });
  }
  return { host, url: host.get(http).url, stop, waiting, abandoned, unsubscribed, stopping };
}

const failed = (code: number) => ({ jsonrpc: '2.0', error: { code } });
const { host, url, stop, waiting, abandoned, unsubscribed, stopping } = await serve();

await check('answers calls, batches and notifications', async () => {
  assertFits(await call(url, 'ledger_balance', ['a']), { jsonrpc: '2.0', id: 1, result: 5 });
  assertFits(await call(url, 'ledger_echo'), { result: [] });
  assertFits(await call(url, 'ledger_first'), { result: null });
  assertFits(await call(url, 'ledger_named', { id: 'x' }), { result: 'x' });
  assertFits(await call(url, 'rpc_modules'), { result: { ledger: /./, admin: /./ } });
  assertFits(await answerTo(url, [message('ledger_first', ['a'], 1), message('ledger_first', ['b'], 2)]), [
    { id: 1, result: 'a' },
    { id: 2, result: 'b' },
  ]);
  assertFits(await post(url, { jsonrpc: '2.0', method: 'ledger_echo' }), { status: 204 });
  assert.notEqual((await post(url, message('ledger_echo'), { 'content-type': 'text/plain' })).status, 200);
});

await check('has the documented error codes', async () => {
  assertFits(await answerTo(url, '{'), failed(-32700));
  assertFits(await answerTo(url, { id: 1 }), failed(-32600));
  assertFits(await call(url, 'ledger_none'), failed(-32601));
  assertFits(await call(url, 'ledger_balance', [1]), { error: { code: -32602, data: {} } });
  const broken = await call(url, 'ledger_broken');
  assertFits(broken, failed(-32603));
  assert.doesNotMatch(JSON.stringify(broken), /secret/);
  const error = { code: -32001, message: 'No such account', data: { id: 'nobody' } };
  assertFits(await call(url, 'ledger_balance', ['nobody']), { error });
  assert.ok(new RpcError(1, 'plain') instanceof Error);
  assertFits(new RpcError(error.code, error.message, error.data), error);
});

await check("aborts a call's signal when its caller has gone", async () => {
  const peer = await dial(url);
  peer.tell(message('ledger_wait'));
  await waiting.opened;
  peer.socket.terminate();
  await abandoned.opened;
});

await check('subscribes, notifies and unsubscribes, and closes with 1011 after a throw', async () => {
  const peer = await dial(url);
  assertFits(await peer.ask('ledger_first', [1]), { result: 1 });
  const { result: subscription } = await peer.ask('ledger_subscribe', ['echoes', 'a', 'b']);
  for (const result of ['a', 'b'])
    assertFits(await peer.next(), { method: 'ledger_subscription', params: { subscription, result } });
  assertFits(await peer.ask('ledger_unsubscribe', [subscription]), { result: true });
  await unsubscribed.opened;
  assertFits(await peer.ask('ledger_unsubscribe', [subscription]), failed(-32000));
  assertFits(await peer.ask('ledger_subscribe', ['doubled', 'two']), failed(-32602));
  await peer.ask('ledger_subscribe', ['doubled', 2]);
  assertFits(await peer.next(), { params: { result: 4 } });
  assert.equal(await peer.closed, 1011);
});

await check('closes a subscriber with 1001 and is unavailable once its service stops', async () => {
  const peer = await dial(url);
  await peer.ask('ledger_subscribe', ['echoes']);
  void host.stop();
  await stopping.opened;
  assert.equal(await peer.closed, 1001);
  assertFits(await call(url, 'ledger_echo'), failed(-32002));
  await stop();
});

await check('serves only its namespaces, at its path, to the pages of cors', async () => {
  const origin = 'https://shop.example';
  const server = await serve({ path: '/rpc', namespaces: ['ledger'], cors: [origin] });
  const rpc = `${server.url}/rpc`;
  assertFits(await call(rpc, 'admin_peers'), failed(-32601));
  assertFits(await (await dial(rpc)).ask('ledger_first', [1]), { result: 1 });
  assertFits(await post(server.url, message('ledger_echo')), { status: 404 });
  const allowed = { headers: { 'access-control-allow-origin': origin } };
  const preflight = { method: 'OPTIONS', headers: { origin, 'access-control-request-method': 'POST' } };
  assertFits(await send(rpc, preflight), allowed);
  assertFits(await post(rpc, message('ledger_echo'), { origin }), { status: 200, ...allowed });
  const foreign = await post(rpc, message('ledger_echo'), { origin: 'https://other.example' });
  assert.equal(foreign.headers['access-control-allow-origin'], undefined);
  await server.stop();
});

await check('asks for a bearer token when it has a jwtSecret', async () => {
  const secret = 'a secret of more than thirty-two bytes';
  function bearer(key: string, claims: object) {
    const parts = [{ alg: 'HS256' }, claims].map((part) =>
      Buffer.from(JSON.stringify(part)).toString('base64url'),
    );
    const signature = createHmac('sha256', key).update(parts.join('.')).digest('base64url');
    return { authorization: `Bearer ${[...parts, signature].join('.')}` };
  }
  for (const jwtSecret of [secret, new TextEncoder().encode(secret), async () => secret]) {
    const server = await serve({ jwtSecret });
    const now = Math.floor(Date.now() / 1000);
    const statusWith = async (headers = {}) =>
      (await post(server.url, message('ledger_echo'), headers)).status;
    assert.equal(await statusWith(bearer(secret, { iat: now })), 200);
    assert.equal(await statusWith(bearer('another key', { iat: now })), 401);
    assert.equal(await statusWith(), 401);
    await dial(server.url, { headers: bearer(secret, { exp: now + 3600 }) });
    await assert.rejects(dial(server.url), /401/);
    await server.stop();
  }
});
