import { once } from 'node:events';
import { createServer } from 'node:http';
import { inspect } from 'node:util';
import { expect, it, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { gate, messages } from '../../support/hosts.ts';
import { listen } from '../../support/network.ts';
import { consuming } from './consuming.ts';

/** Accepts at /new. Elsewhere it answers with the location that `locate(path, host)` gives. */
async function moved(locate, status = 302) {
  const requests = [];
  const sockets = new WebSocketServer({ noServer: true });
  const server = createServer().on('upgrade', async (request, socket, head) => {
    requests.push(request);
    socket.on('error', () => {}).on('end', () => socket.destroy());
    if (request.url.startsWith('/new'))
      return sockets.handleUpgrade(request, socket, head, (peer) => peer.send('hello'));
    socket.resume();
    const location = await locate(request.url, request.headers.host);
    // The body never ends, so it is the consumer that has to close the connection.
    socket.write(`HTTP/1.1 ${status} Moved\r\n${location ? `Location: ${location}\r\n` : ''}\r\n`);
  });
  const host = `127.0.0.1:${await listen(server)}`;
  return { server, requests, host, url: `ws://${host}/old` };
}

it.each([
  [301, () => '/new'],
  [302, () => 'new#part'],
  [303, (_, host) => `//${host}/new`],
  [307, (_, host) => `ws://${host}/new`],
  [308, (_, host) => `http://${host}/new`],
])('follows a %i on the same origin, with its headers, subprotocol and password', async (status, locate) => {
  const { url, requests } = await moved(locate, status);
  const { journal, running } = await consuming({
    url: url.replace('//', '//user:p%40ss@'),
    headers: { 'x-key': 'k' },
    protocols: ['feed.1'],
  });
  await expect.poll(() => journal).toEqual(['hello']);
  expect(requests[1]).toMatchObject({
    url: '/new',
    headers: {
      'x-key': 'k',
      'sec-websocket-protocol': 'feed.1',
      authorization: `Basic ${btoa('user:p@ss')}`,
    },
  });
  await expect.poll(() => requests[0].socket.destroyed).toBe(true);
  expect(running.errors()).toEqual([]);
});

it('starts each reconnect from url', async () => {
  const { url, requests } = await moved(() => '/new', 301);
  const { reaches, clock } = await consuming({ url });
  await reaches('connected');
  requests[1].socket.destroy();
  await reaches('backoff');
  await clock.advance(200);
  await reaches('connected');
  expect(requests.map(({ url }) => url)).toEqual(['/old', '/new', '/old', '/new']);
});

it.each([
  ['port', (_, other) => `ws://${other}`],
  ['host name', (own) => `ws://${own.replace('127.0.0.1', 'localhost')}`],
  ['scheme', (own) => `wss://${own}`],
])('sends nothing to another %s, and names it without its secrets', async (_, originOf) => {
  const other = await moved(() => '/new');
  const first = await moved((path, host) =>
    path === '/old'
      ? '/older'
      : `${originOf(host, other.host).replace('//', '//hunter2:hunter2@')}/new/hunter2?hunter2#hunter2`,
  );
  const connected = vi.fn();
  for (const { server } of [first, other]) server.on('connection', connected);
  const { reaches, running, logs } = await consuming({ url: first.url, headers: { 'x-key': 'hunter2' } });
  await reaches('backoff');
  expect(messages(running.errors())).toEqual([
    expect.stringContaining(
      `ws://${first.host}: it redirects (302) to ${originOf(first.host, other.host)}, and`,
    ),
  ]);
  expect(connected).toHaveBeenCalledTimes(2);
  expect(inspect([logs, running.errors()], { depth: 10 })).not.toContain('hunter2');
});

it.each([
  ['a loop', 302, '/old?hunter2', 6, 'it redirects more than 5 times in a row'],
  ['no location', 302, undefined, 1, 'with no valid location'],
  ['a location that is no URL', 302, 'ws://[hunter2', 1, 'with no valid location'],
  ['a status that is no redirect', 401, '/new', 1, 'Unexpected server response: 401'],
])('backs off after %s', async (_, status, location, count, reason) => {
  const { url, requests } = await moved(() => location, status);
  const { reaches, running, logs } = await consuming({ url });
  await reaches('backoff');
  expect([requests.length, messages(running.errors())]).toEqual([count, [expect.stringContaining(reason)]]);
  expect(inspect([logs, running.errors()], { depth: 10 })).not.toContain('hunter2');
  await expect.poll(() => requests.every(({ socket }) => socket.destroyed)).toBe(true);
});

it('gives a handshake and its redirects one openTimeout', async () => {
  const slow = gate();
  const { url, server, requests } = await moved((path) => (path === '/old' ? slow : gate()));
  const arrived = once(server, 'upgrade');
  const { clock, running } = await consuming({ url });
  await arrived;
  await clock.advance(9999);
  slow.open('/older');
  await once(server, 'upgrade');
  await clock.advance(1);
  expect(messages(running.errors())).toEqual([expect.stringContaining('no handshake')]);
  await expect.poll(() => requests[1].socket.destroyed).toBe(true);
});
