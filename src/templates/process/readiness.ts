import { once } from 'node:events';
import { connect } from 'node:net';
import { unlessAborted } from '../../base/abort.ts';
import { attempt } from '../../base/work.ts';
import type { StartContext } from '../../public.ts';

const POLL_INTERVAL = 50;

export async function acceptsConnections(port: number, host: string, signal: AbortSignal): Promise<boolean> {
  const socket = connect({ port, host });
  const accepted = await once(socket, 'connect', { signal }).then(
    () => true,
    () => false,
  );
  socket.destroy();
  signal.throwIfAborted();
  return accepted;
}

/** Asks until `check` says yes. A throw means "not yet", as a refused connection is the usual one. */
export async function pollUntil(ctx: StartContext, check: () => unknown): Promise<void> {
  const ask = (): Promise<unknown> =>
    attempt(check).catch((error) => ctx.log.debug({ err: error }, 'not ready yet'));
  while (!(await unlessAborted(ctx.signal, ask()))) await ctx.sleep(POLL_INTERVAL);
}
