import { once } from 'node:events';
import { createServer } from 'node:net';

let tried = 0;

/**
 * A port that is free now. It is below the range from which systems hand out ports, so that no other
 * test's port 0 or outgoing connection takes it before it is used.
 */
export async function freePort() {
  for (;;) {
    const port = 20_000 + ((process.pid * 97 + tried++) % 10_000);
    const server = createServer().listen(port, '127.0.0.1');
    if (await once(server, 'listening').catch(() => false)) {
      await once(server.close(), 'close');
      return port;
    }
  }
}
