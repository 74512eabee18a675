/** Requests to the chain's provider, and what to do when they fail. */
import type { ServiceContext } from 'statehost';
import { BaseError, createPublicClient, type PublicClient, RpcRequestError, webSocket } from 'viem';
import { socketClientCache } from 'viem/utils';

/** Of the attempts that fail for one reason, a second apart, one in this many is logged. */
const LOG_EVERY = 30;
const MAX_REASON_CHARS = 500;

/** The chain lacks blocks that were read. A provider that is syncing may yet get them. */
export class ShortChainError extends Error {}

/** Whether the provider answered, with an error. */
export const isRefusal = (error: BaseError): boolean =>
  error.walk((cause) => cause instanceof RpcRequestError) !== null;

/** In the provider's words, if it had any. Not viem's `message`, which has the URL and so its key. */
export const reasonOf = (error: BaseError): string =>
  String(error.details || error.shortMessage).slice(0, MAX_REASON_CHARS);

/** Requests go over a socket of viem's, which it keeps open until told. */
export function hangUp(): void {
  for (const socket of socketClientCache.values()) socket.close();
}

/** Tries again for as long as the chain is at fault. Any other error fails the service. */
export async function persist(
  { resource, signal, sleep, log }: ServiceContext<{ isStuck: boolean }>,
  url: string,
  task: (client: PublicClient) => Promise<void>,
): Promise<void> {
  const transport = webSocket(url, { reconnect: false, keepAlive: false, retryCount: 0 });
  for (let last = '', repeats = 0; ; ) {
    try {
      await task(createPublicClient({ transport, cacheTime: 0 }));
      resource.isStuck = false;
      return;
    } catch (error) {
      if (!(error instanceof BaseError || error instanceof ShortChainError)) throw error;
      hangUp();
      signal.throwIfAborted();
      resource.isStuck = true;
      const line = explain(error);
      repeats = line === last ? repeats + 1 : 0;
      last = line;
      if (repeats % LOG_EVERY === 0) log[error instanceof ShortChainError ? 'error' : 'warn'](line);
      await sleep('1s');
    } finally {
      if (signal.aborted) hangUp();
    }
  }
}

function explain(error: BaseError | ShortChainError): string {
  if (!(error instanceof BaseError)) return error.message;
  return `the chain ${isRefusal(error) ? 'refused a request' : 'did not answer'}: ${reasonOf(error)}`;
}
