import { type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

/** The start of a target in absolute form, which clients send to what they take for a proxy (RFC 9112, 3.2.2). */
const ABSOLUTE = /^[a-z]+:\/\/([^/?#]*)/i;

/** The host that the target names, if it names one. */
export const authorityOf = ({ url = '/' }: IncomingMessage): string | undefined =>
  url[0] === '/' ? undefined : ABSOLUTE.exec(url)?.[1];

export function pathOf({ url = '/' }: IncomingMessage): string {
  const query = url.indexOf('?');
  const target = query < 0 ? url : url.slice(0, query);
  return target[0] === '/' ? target : target.replace(ABSOLUTE, '') || '/';
}

export function reply(
  response: ServerResponse,
  status: number,
  type: string,
  body: string | Buffer,
  headers?: OutgoingHttpHeaders,
): void {
  response.writeHead(status, {
    'content-type': type,
    'content-length': Buffer.byteLength(body),
    'x-content-type-options': 'nosniff',
    ...headers,
  });
  response.end(body);
}

export function replyText(
  response: ServerResponse,
  status: number,
  text: string,
  headers?: OutgoingHttpHeaders,
): void {
  reply(response, status, 'text/plain; charset=utf-8', `${text}\n`, headers);
}

export function replyUnavailable(response: ServerResponse): void {
  replyText(response, 503, 'Service unavailable.', { 'retry-after': '1' });
}

export function refuseUpgrade(socket: Duplex, status: number, text: string): void {
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    'connection: close',
    'content-type: text/plain; charset=utf-8',
    `content-length: ${Buffer.byteLength(text) + 1}`,
  ];
  socket.on('error', () => {}).end(`${head.join('\r\n')}\r\n\r\n${text}\n`, () => socket.destroy());
}
