import { on, once } from 'node:events';
import { type IncomingMessage, type RequestOptions, request } from 'node:http';
import type { AddressInfo, Server } from 'node:net';
import { text } from 'node:stream/consumers';
import { type ClientOptions, WebSocket } from 'ws';

/** Listens on a free loopback port, without holding the process open. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** One request, with any headers, on a connection of its own. */
export async function send(url: string, options: RequestOptions = {}, payload?: string) {
  const outgoing = request(url, { agent: false, ...options }).end(payload);
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

export async function getJson(url: string) {
  const { status, body } = await send(url);
  return { status, body: JSON.parse(body) };
}

const post = (url: string, body: unknown, headers: Record<string, string> = {}) =>
  send(
    url,
    { method: 'POST', headers: { 'content-type': 'application/json', ...headers } },
    JSON.stringify(body),
  );

const message = (method: string, params?: unknown) => ({ jsonrpc: '2.0', id: 1, method, params });

export const call = async (url: string, method: string, headers?: Record<string, string>) =>
  JSON.parse((await post(url, message(method), headers)).body);

/** An open WebSocket. A refusal rejects, with its status in the message. */
export async function dial(url: string, options: ClientOptions = {}) {
  const socket = new WebSocket(url.replace('http', 'ws'), options);
  const closed = new Promise<number>((resolve) => socket.on('error', () => {}).on('close', resolve));
  const incoming = on(socket, 'message');
  await once(socket, 'open');
  const next = async () => JSON.parse(String((await incoming.next()).value[0]));
  const tell = (body: unknown) => socket.send(JSON.stringify(body));
  function ask(method: string, params?: unknown) {
    tell(message(method, params));
    return next();
  }
  return { socket, closed, next, tell, ask };
}
