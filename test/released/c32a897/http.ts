/** `httpService`: routes, access, WebSocket protocols and draining. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:https';
import express from 'express';
import { createHost, service } from 'statehost';
import { type HttpResource, type HttpServiceSpec, httpService } from 'statehost/http';
import { aborted, app, assertFits, assertSome, check, gate, setting, throws } from './support/checks.ts';
import { dial, post, send } from './support/clients.ts';

await check('serves registered paths, longest first, and leaves the rest to handler', async () => {
  const http = httpService({
    name: 'http',
    port: 0,
    rpc: false,
    handler: ({ path }) => express().all('/', (_, response) => void response.send(path)),
  });
  const files = service({
    name: 'files',
    needs: { http },
    onStart(ctx) {
      const { registerHttp }: HttpResource = ctx.deps.http;
      registerHttp(ctx, '/files', (request, response) => response.end(`files ${request.url}`));
      registerHttp({ ...ctx }, '/files/deep', async (_, response) => response.end('deep'));
      registerHttp(ctx, '/broken', throws('a secret'));
    },
  });
  await using host = createHost(app(http, files), { logger: false });
  await host.start();
  const { url } = host.get(http);
  assert.match(url, /^http:\/\/127\.0\.0\.1:\d+$/);
  assertFits(await send(`${url}/files/a?b=1`), { status: 200, body: 'files /files/a?b=1' });
  assertFits(await send(`${url}/files/deep/er`), { body: 'deep' });
  assertFits(await send(`${url}/filesystem`), { status: 404 });
  assertFits(await post(url, {}), { body: 'app/http' });
  const broken = await send(`${url}/broken`);
  assert.equal(broken.status, 500);
  assert.doesNotMatch(broken.body, /secret/);
  assertSome(host.errors(), { service: 'app/files', cause: { message: 'a secret' } });
});

await check('takes port, host and tls as values or from ctx', async () => {
  const port = Number(setting('FREE_PORT'));
  const tls = { key: readFileSync(setting('TLS_KEY')), cert: readFileSync(setting('TLS_CERT')) };
  const config = service({ name: 'config', onStart: () => ({ port, host: '127.0.0.1', tls }) });
  const common = { name: 'http', needs: { config }, restart: false, startTimeout: '1m', stopTimeout: '1m' };
  const specs: HttpServiceSpec<{ config: typeof config }>[] = [
    { ...common, port, host: '127.0.0.1', tls, optional: true },
    {
      ...common,
      port: ({ deps }) => deps.config.port,
      host: async ({ deps }) => deps.config.host,
      tls: ({ deps }) => deps.config.tls,
    },
  ];
  for (const spec of specs) {
    const http = httpService(spec);
    await using host = createHost(app(config, http), { logger: false });
    await host.start();
    assert.equal(host.get(http).url, `https://127.0.0.1:${port}`);
    const [response] = await once(
      get(`${host.get(http).url}/none`, { ca: tls.cert, agent: false }),
      'response',
    );
    assert.equal(response.resume().statusCode, 404);
  }
});

await check('answers only allowedHosts, and opens WebSockets only for allowedOrigins', async () => {
  const http = httpService({
    name: 'http',
    port: 0,
    allowedHosts: ['api.example.com', '*.shop.example'],
    allowedOrigins: ['https://shop.example'],
    handler: async () => (_, response) => response.end(),
  });
  const api = service({
    name: 'api',
    needs: { http },
    onStart: (ctx) => ctx.deps.http.registerApi(ctx, 'clock', { now: () => 1 }),
  });
  await using host = createHost(app(http, api), { logger: false });
  await host.start();
  const { url } = host.get(http);
  const statuses = { localhost: 200, 'api.example.com': 200, 'eu.shop.example': 200, 'other.example': 403 };
  for (const [name, status] of Object.entries(statuses))
    assertFits(await send(`${url}/page`, { headers: { host: name } }), { status });
  for (const origin of [url, 'https://shop.example']) await dial(url, { origin });
  await assert.rejects(dial(url, { origin: 'https://other.example' }), /403/);
});

await check('serves the highest version of a protocol that both have, until its service stops', async () => {
  const http = httpService({ name: 'http', port: 0, allowedHosts: ['*'], allowedOrigins: ['*'] });
  const over = gate<unknown>();
  const chat = service({
    name: 'chat',
    needs: { http },
    onStart: (ctx) =>
      ctx.deps.http.registerProtocol(ctx, {
        name: 'chat',
        versions: [1, 2, 3],
        run(socket, { version, signal, request }) {
          socket.on('message', (data) => socket.send(JSON.stringify([String(data), version, request.url])));
          void aborted(signal).then(over.open);
        },
      }),
  });
  await using host = createHost(app(http, chat), { logger: false });
  await host.start();
  const { url } = host.get(http);
  await assert.rejects(dial(url, {}, ['chat.9']), /400/);
  const foreign = { origin: 'https://other.example', headers: { host: 'any.example' } };
  const peer = await dial(`${url}/room`, foreign, ['chat.1', 'chat.2', 'chat.9']);
  assert.equal(peer.socket.protocol, 'chat.2');
  peer.socket.send('hi');
  assert.deepEqual(await peer.next(), ['hi', 2, '/room']);
  await host.remove(chat);
  assert.equal(await peer.closed, 1001);
  await over.opened;
});

await check('finishes a request in flight before onStop, and gives new ones 503', async () => {
  const journal: string[] = [];
  const [arrived, stopping, finish] = [gate(), gate<unknown>(), gate()];
  const http = httpService({ name: 'http', port: 0 });
  const api = service({
    name: 'api',
    needs: { http },
    stopTimeout: Infinity,
    onStart(ctx) {
      void aborted(ctx.signal).then(stopping.open);
      ctx.deps.http.registerHttp(ctx, '/slow', async (_, response) => {
        arrived.open();
        await finish.opened;
        journal.push('answered');
        response.end('done');
      });
    },
    onStop: () => journal.push('onStop'),
  });
  const host = createHost(app(http, api), { logger: false });
  await host.start();
  const url = `${host.get(http).url}/slow`;
  const inFlight = send(url, { headers: { connection: 'keep-alive' } });
  await arrived.opened;
  const stopped = host.stop();
  await stopping.opened;
  assertFits(await send(url), { status: 503 });
  finish.open();
  assertFits(await inFlight, { status: 200, body: 'done', headers: { connection: 'close' } });
  assertFits(await stopped, { errors: [] });
  assert.deepEqual(journal, ['answered', 'onStop']);
});

await check('names both services that register one path', async () => {
  const http = httpService({ name: 'http', port: 0 });
  const rivals = ['one', 'two'].map((name) =>
    service({ name, needs: { http }, onStart: (ctx) => ctx.deps.http.registerHttp(ctx, '/same', () => {}) }),
  );
  const host = createHost(app(http, ...rivals), { logger: false });
  await assert.rejects(host.start(), (error) => /app\/one/.test(`${error}`) && /app\/two/.test(`${error}`));
});
