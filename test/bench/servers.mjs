// One server a process, so that none warms up or slows down another: node servers.mjs <name>
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';

async function listening(server) {
  // Connections stay open while the other servers have their turn.
  server.keepAliveTimeout = 65_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

const bareServer = () =>
  createServer((request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const { id, params } = JSON.parse(Buffer.concat(chunks));
      const body = JSON.stringify({ jsonrpc: '2.0', id, result: params });
      response.writeHead(200, {
        'content-type': 'application/json',
        'content-length': Buffer.byteLength(body),
      });
      response.end(body);
    });
  });

async function echoService(core, templates) {
  const { createHost, orchestrator, service } = await import(core);
  const http = (await import(templates)).httpService({ name: 'http', port: 0 });
  const onStart = (ctx) => ctx.deps.http.registerApi(ctx, 'test', { echo: (params) => params });
  const services = [http, service({ name: 'api', needs: { http }, onStart })];
  const host = createHost(orchestrator({ name: 'app', services }), { logger: false });
  await host.start();
  return Number(new URL(host.get(http).url).port);
}

const servers = {
  statehost: () => echoService('statehost', 'statehost/http'),

  baseline() {
    const { resolve: find } = createRequire(resolve(process.env.BASELINE, 'package.json'));
    return echoService(find('statehost'), find('statehost/http'));
  },

  bare: () => listening(bareServer()),
  twin: () => listening(bareServer()),

  async serverService() {
    const web = (await import('statehost/http')).serverService({ name: 'web', port: 0, server: bareServer });
    const host = (await import('statehost')).createHost(web, { logger: false });
    await host.start();
    return Number(new URL(host.get(web).url).port);
  },

  /** Under `run`, which traces each request to its service. */
  async 'serverService, run'() {
    const { run } = await import('statehost');
    const server = bareServer();
    const web = (await import('statehost/http')).serverService({
      name: 'web',
      port: 0,
      server: () => server,
    });
    void run(web, { logger: false });
    await once(server, 'listening');
    return server.address().port;
  },

  async fastify() {
    const app = (await import('fastify')).default();
    app.post('/', ({ body: { id, params } }) => ({ jsonrpc: '2.0', id, result: params }));
    await app.listen({ host: '127.0.0.1', port: 0 });
    return app.server.address().port;
  },

  async jayson() {
    const { Server } = (await import('jayson')).default;
    return listening(new Server({ test_echo: (params, done) => done(null, params) }).http());
  },

  async 'rpc-websockets'() {
    const server = createServer();
    new (await import('rpc-websockets')).Server({ server }).register('test_echo', (params) => params);
    return listening(server);
  },

  /** Sends as many messages as the path says, in frames made beforehand, so that the reader sets the pace. */
  async firehose() {
    const server = createServer();
    const payload = Buffer.from(JSON.stringify({ price: 1234.5, symbol: 'ABC', note: 'x'.repeat(50) }));
    const frame = Buffer.concat([Buffer.of(0x81, payload.length), payload]);
    new (await import('ws')).WebSocketServer({ server }).on('connection', (socket, request) => {
      socket.on('error', () => {});
      request.socket.write(Buffer.alloc(frame.length * Number(request.url.slice(1)), frame));
    });
    return listening(server);
  },
};

process.send(await servers[process.argv[2]]());
process.on('message', () => process.send(process.cpuUsage()));
process.on('disconnect', () => process.exit());
