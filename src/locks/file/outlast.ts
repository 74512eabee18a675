import { once } from 'node:events';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from './codes.ts';
import type { LockFolder } from './folder.ts';
import { withShortPath } from './short-path.ts';

/** Between tries at a socket that lives but keeps no connection: its backlog is full, or it drops each. */
const RETRY_DELAY = 50;

/** Waits until nothing listens on a socket. False if nothing did. */
export async function outlast(folder: LockFolder, name: string, signal: AbortSignal): Promise<boolean> {
  let answers = 0;
  while (await visit(folder, name, signal)) {
    if (answers++ > 0) await sleep(RETRY_DELAY, undefined, { signal });
  }
  return answers > 0;
}

/** Stays connected for as long as it may. False only on proof that nothing listens. */
async function visit(folder: LockFolder, name: string, signal: AbortSignal): Promise<boolean> {
  const socket = new Socket().on('error', () => {});
  try {
    await withShortPath(folder.path, name, (path) => once(socket.connect({ path }), 'connect', { signal }));
    if (!socket.destroyed) await once(socket.resume(), 'close', { signal });
    return true;
  } catch (cause) {
    const code = codeOf(cause);
    if (code === 'ECONNREFUSED' || code === 'ENOENT') return false;
    if (code === 'EAGAIN' || code === 'ECONNRESET') return true;
    if (code !== 'EACCES') throw cause;
    throw new Error(
      `this user may not connect to ${folder.pathOf(name)}, so its holder may be alive. ` +
        'Make it writable for all, or delete it once no replica runs.',
      { cause },
    );
  } finally {
    socket.destroy();
  }
}
