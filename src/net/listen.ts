import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { type Endpoint, formatAddress, LOOPBACK } from './address.ts';
import { listenAt } from './unix-socket.ts';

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
