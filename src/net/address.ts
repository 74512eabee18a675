import { once } from 'node:events';
import { type AddressInfo, isIPv6, type Server } from 'node:net';
import { field } from '../base/fields.ts';
import { listenAt } from './unix-socket.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** An address, or a unix socket. */
export type Endpoint = Address | { readonly path: string };

export const LOOPBACK = '127.0.0.1';

/** Reads `host:port`, `[::1]:port`, `:port` or `port`. Without a host it is loopback. */
export function parseAddress(text: unknown): Address | undefined {
  if (typeof text !== 'string' && typeof text !== 'number') return undefined;
  const [, bracketed, plain, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d+)$/i.exec(String(text)) ?? [];
  if (port === undefined || Number(port) > 65_535) return undefined;
  if (bracketed?.includes(':') && !isIPv6(bracketed)) return undefined;
  return { host: bracketed || plain || LOOPBACK, port: Number(port) };
}

export const addressField = field(
  "an address such as '127.0.0.1:9090'",
  (value) => parseAddress(value) !== undefined,
);

export const formatAddress = ({ host, port }: Address): string =>
  `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** Listens, and returns an address that a client on this machine can connect to. */
export async function listen(server: Server, address: Endpoint): Promise<string> {
  const name = 'path' in address ? address.path : formatAddress(address);
  try {
    await ('path' in address ? listenAt(server, address.path) : once(server.listen(address), 'listening'));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'the address is in use (EADDRINUSE)' : message;
    throw Object.assign(new Error(`cannot listen on ${name}: ${reason}`, { cause }), {
      code,
    });
  }
  if ('path' in address) return name;
  const { port } = server.address() as AddressInfo;
  return formatAddress({ host: { '0.0.0.0': LOOPBACK, '::': '::1' }[address.host] ?? address.host, port });
}
