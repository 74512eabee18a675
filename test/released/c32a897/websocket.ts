/** `statehost/websocket`, against servers of its own. Its timeouts run on the simulated clock. */
import assert from 'node:assert/strict';
import { on, once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { createHost, service } from 'statehost';
import { createTestHost } from 'statehost/testing';
import { type WebSocketContext, type WebSocketServiceSpec, webSocketService } from 'statehost/websocket';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import { app, assertFits, assertSome, check, gate, throws, until } from './support/checks.ts';
import { listen } from './support/clients.ts';

async function openFeed(options: ServerOptions = {}) {
  const server = createServer();
  const arrivals = on(new WebSocketServer({ server, ...options }), 'connection');
  const url = (await listen(server)).replace('http', 'ws');
  async function nextPeer() {
    const [socket, request]: [WebSocket, IncomingMessage] = (await arrivals.next()).value;
    return { socket: socket.on('error', () => {}), request };
  }
  return { url, nextPeer };
}

await check('handles messages in order after onOpen, and opens again from where it was', async () => {
  const { url, nextPeer } = await openFeed();
  const received: (string | Buffer)[] = [];
  const token = service({ name: 'token', onStart: () => 'abc' });
  const trades = webSocketService({
    name: 'trades',
    needs: { token },
    onStart: () => ({ cursor: 0 }),
    url: ({ resource }) => new URL(`/from/${resource.cursor}`, url),
    headers: async ({ deps }) => ({ authorization: deps.token }),
    protocols: ['trades.1'],
    reconnect: { delay: 1 },
    pingInterval: Infinity,
    onOpen: ({ send, resource }) => [`from ${resource.cursor}`].forEach(send),
    async onMessage(data, { resource }) {
      resource.cursor = received.push(data);
    },
    onReload: ({ resource }) => resource.cursor++,
    isAlive: () => true,
    isReady: ({ resource }) => resource.cursor > 0,
    onStop: ({ resource }) => received.push(`stopped at ${resource.cursor}`),
  });
  const host = createHost(app(token, trades), { logger: false });
  await host.start();
  const first = await nextPeer();
  assertFits(first, { request: { headers: { authorization: 'abc' } }, socket: { protocol: 'trades.1' } });
  assert.equal(String((await once(first.socket, 'message'))[0]), 'from 0');
  first.socket.send('text');
  first.socket.send(Buffer.of(1, 2));
  await until(() => received.length === 2);
  first.socket.close();

  const second = await nextPeer();
  assert.equal(second.request.url, '/from/2');
  assert.equal(String((await once(second.socket, 'message'))[0]), 'from 2');
  assertFits(await host.health(), { alive: true, ready: true });
  assertSome(host.errors(), { service: 'app/trades' });
  await host.reload();
  const closed = once(second.socket, 'close');
  assertFits(await host.stop(), { errors: [] });
  assert.equal((await closed)[0], 1001);
  assert.deepEqual(received, ['text', Buffer.of(1, 2), 'stopped at 3']);
});

/** A consumer on the simulated clock, once it has a connection. */
async function connected(spec: Partial<WebSocketServiceSpec>, options?: ServerOptions) {
  const { url, nextPeer } = await openFeed(options);
  const opened = gate<WebSocketContext>();
  const feed = webSocketService({ name: 'feed', url, onOpen: opened.open, onMessage() {}, ...spec });
  const host = createTestHost(app(feed));
  await host.start();
  return { host, nextPeer, ...(await nextPeer()), ctx: await opened.opened };
}

await check('fails when a hook throws', async () => {
  const { host, socket, request } = await connected({ headers: { 'x-id': '1' }, onMessage: throws('bad') });
  assert.equal(request.headers['x-id'], '1');
  socket.send('anything');
  assertFits(await host.done, { errors: [{ service: 'app/feed', cause: { message: 'bad' } }] });
});

await check('reconnects after idleTimeout, when the delay of reconnect has passed', async () => {
  const reconnect = { delay: '1h', maxDelay: '1h' };
  const { host, ctx, nextPeer } = await connected({ idleTimeout: '2s', openTimeout: Infinity, reconnect });
  await host.advance(1999);
  assert.equal(ctx.send('here'), true);
  await host.advance(1);
  assert.equal(ctx.send('gone'), false);
  await host.advance('40m');
  assertFits(await host.health(), { ready: false });
  assertFits(host.errors(), [{ code: 'ERR_TIMEOUT' }]);
  await host.advance('20m');
  await nextPeer();
  await host.stop({ force: true });
});

await check('gives up a peer that is silent from one ping to the next', async () => {
  const spec = { pingInterval: '1s', reconnect: { delay: '1h' } };
  const { host, socket } = await connected(spec, { autoPong: false });
  await Promise.all([once(socket, 'ping'), host.advance('1s')]);
  await host.advance('3s');
  assertFits(await host.health(), { ready: false });
  await host.stop();
});

await check('starts without a connection, and gives a handshake openTimeout', async () => {
  const server = createServer();
  const asked = once(server, 'upgrade');
  const url = (await listen(server)).replace('http', 'ws');
  const spec: WebSocketServiceSpec = {
    name: 'feed',
    url,
    openTimeout: '3s',
    optional: false,
    startTimeout: '1s',
    onMessage() {},
  };
  await using host = createTestHost(app(webSocketService(spec)));
  await host.start();
  const [, socket] = await asked;
  socket.on('error', () => {}).unref();
  assertFits(await host.health(), { alive: true, ready: false });
  await host.advance('3s');
  assertFits(host.errors(), [{ service: 'app/feed', code: 'ERR_TIMEOUT' }]);
});

await check('cuts a peer that does not answer its close in closeTimeout', async () => {
  const { host, socket } = await connected({ closeTimeout: '500ms', stopTimeout: '1s', restart: true });
  socket.pause();
  const stopped = host.stop();
  await host.advance('500ms');
  assertFits(await stopped, { errors: [] });
  socket.terminate();
});

await check('reconnects past limits.messageBytes and limits.unsentBytes', async () => {
  let latest: WebSocketContext | undefined;
  const { url, nextPeer } = await openFeed();
  const limits = { messageBytes: 10, unsentBytes: 10 };
  const feed = webSocketService({
    name: 'feed',
    url,
    limits,
    onOpen: (ctx) => (latest = ctx),
    onMessage() {},
  });
  const host = createTestHost(app(feed));
  await host.start();
  const { socket } = await nextPeer();
  socket.send('more than ten bytes');
  await until(() => host.errors().length > 0);
  await host.advance('1s');
  await nextPeer();
  await until(() => latest?.send('hello'));
  // More than the system takes in one go, and less than the default limit.
  latest?.send(new Uint8Array(15 * 2 ** 20));
  latest?.send('one more');
  await until(() => host.errors().length > 1);
  await host.advance('1s');
  await nextPeer();
  await host.stop({ force: true });
});
