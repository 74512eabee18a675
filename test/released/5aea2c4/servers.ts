/** `serverService`, and what `httpService` and the inspector gained. */
import assert from 'node:assert/strict';
import { createServer, type Server } from 'node:http';
import { SignJWT } from 'jose';
import { Counter } from 'prom-client';
import { createHost, type Plugin, type StartContext, service } from 'statehost';
import {
  type HttpResource,
  type HttpServiceSpec,
  httpService,
  type ServerResource,
  type ServerServiceSpec,
  serverService,
} from 'statehost/http';
import { serveInspector } from 'statehost/inspector';
import { telemetryHandler } from 'statehost/telemetry';
import { WebSocketServer } from 'ws';
import { aborted, app, assertFits, assertSome, check, gate, setting } from './support/checks.ts';
import { call, dial, listen, send } from './support/clients.ts';

// A socket's path must be short, so the paths here are relative.
process.chdir(setting('FOLDER'));

async function serving(
  spec: Partial<HttpServiceSpec>,
  register: (http: HttpResource, ctx: StartContext) => void,
  plugins: Plugin[] = [],
) {
  const http = httpService({ name: 'http', port: 0, ...spec });
  const api = service({ name: 'api', needs: { http }, onStart: (ctx) => register(ctx.deps.http, ctx) });
  const host = createHost(app(http, api), { logger: false, plugins });
  await host.start();
  return { host, api, url: host.get(http).url, [Symbol.asyncDispose]: () => host[Symbol.asyncDispose]() };
}

await check("runs the user's own server, and answers the request in flight at a stop", async () => {
  const arrived = gate();
  const spec: ServerServiceSpec<Server> = {
    name: 'web',
    port: () => 0,
    host: '127.0.0.1',
    limits: { keepAliveTimeout: '80s', streamTimeout: 0, closeTimeout: '5s' },
    server: async ({ signal }) =>
      createServer(async (_, response) => {
        arrived.open();
        await aborted(signal);
        response.end('bye');
      }),
  };
  const web = serverService(spec);
  const host = createHost(web, { logger: false });
  await host.start();
  const { url, server }: ServerResource<Server> = host.get(web);
  assert.ok(server.listening);
  const reply = send(url);
  await arrived.opened;
  assertFits(await host.stop(), { exitCode: 0 });
  assertFits(await reply, { status: 200, body: 'bye' });
});

await check('listens on a unix socket, with either template', async () => {
  const own = serverService({
    name: 'own',
    path: 'own.sock',
    server: () => createServer((_, response) => response.end('own')),
  });
  const shared = httpService({
    name: 'shared',
    path: () => 'shared.sock',
    handler: () => (_, response) => response.end('shared'),
  });
  await using host = createHost(app(own, shared), { logger: false });
  await host.start();
  assertFits([host.get(own).url, host.get(shared).url], [/^unix:.*own\.sock$/, /^unix:.*shared\.sock$/]);
  for (const name of ['own', 'shared'])
    assertFits(await send('http://localhost/', { socketPath: `${name}.sock` }), { body: name });
});

await check('hands a WebSocket handshake to a library', async () => {
  const peers = new WebSocketServer({ noServer: true });
  await using served = await serving({}, (http, ctx) =>
    http.registerUpgrade(ctx, '/chat', (request, socket, head) =>
      peers.handleUpgrade(request, socket, head, (peer) => peer.send('"hello"')),
    ),
  );
  const client = await dial(`${served.url}/chat/room`);
  assert.equal(await client.next(), 'hello');
  await served.host.stop();
  assert.equal(await client.closed, 1001);
});

await check(
  'serves JSON-RPC at several paths, sends a bigint, and tells a method and a plugin of the call',
  async () => {
    const jwtSecret = new Uint8Array(32).fill(7);
    const token = await new SignJWT({ sub: 'ann' })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime('1h')
      .sign(jwtSecret);
    const headers = { authorization: `Bearer ${token}`, 'x-shop': 'tea' };
    for (const [bigint, balance] of [
      ['hex', '0xff'],
      ['string', '255'],
    ] as const) {
      const calls: Promise<unknown>[] = [];
      const watcher: Plugin = {
        aroundHook({ service, hook, details }, run) {
          const rpc = details?.rpc;
          if (rpc)
            calls.push(
              rpc.answered.then((code) => ({
                service,
                hook,
                method: rpc.method,
                id: rpc.id,
                url: rpc.request.url,
                code,
              })),
            );
          return run();
        },
      };
      await using served = await serving(
        { rpc: { path: ['/', '/rpc'], bigint, jwtSecret } },
        (http, ctx) =>
          http.registerApi(ctx, 'bank', { account: (_, { caller }) => ({ balance: 255n, caller }) }),
        [watcher],
      );
      const caller = { address: '127.0.0.1', headers: { 'x-shop': 'tea' }, claims: { sub: 'ann' } };
      for (const path of ['/', '/rpc'])
        assertFits(await call(served.url + path, 'bank_account', headers), { result: { balance, caller } });
      assertSome(await Promise.all(calls), {
        service: 'app/api',
        hook: 'method',
        method: 'bank_account',
        id: '1',
        url: '/rpc',
        code: undefined,
      });
    }
  },
);

await check('limits the time of a call, and the requests in flight', async () => {
  const [arrived, released] = [gate(), gate()];
  const limits = {
    callTimeout: '20ms',
    requestsInFlight: 1,
    keepAliveTimeout: '80s',
    streamTimeout: '1s',
  } as const;
  await using served = await serving({ limits }, (http, ctx) => {
    http.registerApi(ctx, 'bank', { audit: (_, { signal }) => aborted(signal) });
    http.registerHttp(ctx, '/slow', async (_, response) => {
      arrived.open();
      await released.opened;
      response.end();
    });
  });
  const first = send(`${served.url}/slow`);
  await arrived.opened;
  assertFits(await send(`${served.url}/slow`), { status: 503, headers: { 'retry-after': /\d/ } });
  released.open();
  assertFits(await first, { status: 200 });
  assertFits(await call(served.url, 'bank_audit'), { error: { code: -32002 } });
});

await check('keeps a subscription with `resume` through a restart, under the same id', async () => {
  let runs = 0;
  await using served = await serving(
    { limits: { subscribeTimeout: '1m', pingInterval: '1m' } },
    (http, ctx) => {
      const run = ++runs;
      http.registerApi(
        ctx,
        'bank',
        {},
        {
          subscriptions: {
            runs: {
              resume: true,
              async *handler(_, { signal }) {
                yield run;
                await aborted(signal);
              },
            },
          },
        },
      );
    },
  );
  const client = await dial(served.url);
  const { result: subscription } = await client.ask('bank_subscribe', ['runs']);
  assertFits(await client.next(), { params: { subscription, result: 1 } });
  await served.host.restart(served.api);
  assertFits(await client.next(), { params: { subscription, result: 2 } });
});

await check("serves the program's own metrics", async () => {
  new Counter({ name: 'orders_total', help: 'Orders' }).inc(3);
  await using host = createHost(app(service({ name: 'db' })), { logger: false });
  const url = await listen(createServer(telemetryHandler(host)));
  await host.start();
  assert.match((await send(`${url}/metrics`)).body, /^orders_total 3$/m);
});

await check("asks for the inspector's token, as a header or in the query", async () => {
  await using host = createHost(app(service({ name: 'db' })), { logger: false });
  const { url } = await serveInspector(host, { address: 0, token: 'sesame' });
  await host.start();
  const headers = { authorization: 'Bearer sesame' };
  assertFits(await send(url), { status: 401 });
  assertFits(await send(url, { headers }), { status: 200 });
  await assert.rejects(dial(`${url}/stately`), /401/);
  for (const viewer of [await dial(`${url}/stately`, { headers }), await dial(`${url}/stately?token=sesame`)])
    assertFits(await viewer.next(), { type: /^@xstate\./ });
});
