import { execFileSync } from 'node:child_process';
import { on, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { service } from 'statehost';
import { httpService } from 'statehost/http';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { captureLogs, started } from './hosts.ts';
import { folderWith } from './programs.ts';
import { openProxy } from './proxy.ts';

export { freePort } from './free-port.ts';

/** Listens on a free loopback port until the test ends. */
export async function listen(server, port = 0) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections?.();
  });
  return server.address().port;
}

export async function proxyTo(target) {
  const proxy = await openProxy(target);
  onTestFinished(proxy.close);
  return proxy;
}

/** A key, and a certificate for 127.0.0.1 that is its own authority. */
export function selfSigned() {
  const cwd = folderWith();
  const args =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=t -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' });
  return { key: readFileSync(`${cwd}/key`), cert: readFileSync(`${cwd}/cert`) };
}

/** A service that calls `register(http, ctx)` in its start. */
export const registering = (http, name, register, spec = {}) =>
  service({ name, needs: { http }, onStart: (ctx) => register(ctx.deps.http, ctx), ...spec });

/** A running server with one service, `api`, registered on it. */
export async function serving(register, spec = {}, apiSpec = {}) {
  const http = httpService({ name: 'http', port: 0, ...spec });
  const api = registering(http, 'api', register, apiSpec);
  const { logs, logger } = captureLogs();
  const host = await started([http, api], { logger });
  return { host, http, api, logs, url: host.get(http).url };
}

/** One request, with any headers, on a connection of its own unless there is an `agent`. */
export async function send(url, { body, ...options } = {}) {
  // A refusal can come while the body is still being sent, and a reset after it.
  const sent = request(url, { agent: false, ...options }).on('error', () => {});
  const [response] = await once(sent.end(body), 'response');
  const text = Buffer.concat(await response.toArray()).toString();
  return { status: response.statusCode, headers: response.headers, text };
}

export const post = (url, body, headers = {}) =>
  send(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });

export const message = (method, params, id = 1) => ({ jsonrpc: '2.0', id, method, params });
export const call = async (url, method, params) =>
  JSON.parse((await post(url, message(method, params))).text);

/** An open WebSocket. A refusal rejects with its status. */
export async function dial(url, options = {}, protocols = []) {
  const socket = new WebSocket(url, protocols, options);
  onTestFinished(() => socket.terminate());
  const closed = new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
  const incoming = on(socket, 'message');
  await once(socket, 'open');
  const nextText = async () => String((await incoming.next()).value[0]);
  const next = async () => JSON.parse(await nextText());
  const tell = (body) => socket.send(typeof body === 'string' ? body : JSON.stringify(body));
  return { socket, closed, nextText, next, tell, call: (...args) => [tell(message(...args)), next()][1] };
}

/** A bare TCP connection, and a promise of all that it receives until it closes. */
export async function rawConnection(url) {
  const socket = connect(new URL(url).port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  let text = '';
  socket.on('data', (data) => (text += data)).on('error', () => {});
  return { socket, received: new Promise((resolve) => socket.on('close', () => resolve(text))) };
}
