import { once } from 'node:events';
import type { Server } from 'node:http';
import type { Address } from './address.ts';
import { listen } from './listen.ts';

/** A server that watches a host, and so is up before its first service and after its last. */
export interface SideServer {
  readonly url: string;
  close(): Promise<void>;
}

export async function openSideServer(server: Server, address: Address): Promise<SideServer> {
  return {
    url: `http://${await listen(server, address)}`,
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
