import { setTimeout as sleep } from 'node:timers/promises';
import type { AnyService } from 'statehost';
import { type WebSocketContext, webSocketService } from 'statehost/websocket';
import { type Address, BaseError, createPublicClient, type PublicClient, webSocket } from 'viem';
import { socketClientCache } from 'viem/utils';
import { advancer } from './advancer.ts';
import { config } from './config.ts';
import { type Chain, inputBoxAbi } from './contracts.ts';
import { describeOrigin } from './origin.ts';
import { store } from './store.ts';

type Context = WebSocketContext<
  { application: Address },
  { config: typeof config; store: typeof store; chain: AnyService<Chain> }
>;

/** Reads inputs from the chain into the store. Each new head is only a cue to read what is confirmed. */
export const evmReader = (chain: AnyService<Chain>) =>
  webSocketService({
    name: 'evm-reader',
    needs: { config, store, chain },
    onStart({ deps, signal }) {
      signal.addEventListener('abort', hangUp);
      // Not read again at a reload: the store holds the inputs of one application.
      return { application: deps.config.current.application };
    },
    url: ({ deps }) => deps.chain.url,
    async onOpen(ctx) {
      ctx.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'eth_subscribe', params: ['newHeads'] }));
      await persist(ctx, checkChain);
      await persist(ctx, catchUp);
    },
    async onMessage(data, ctx) {
      const { error } = JSON.parse(String(data));
      if (error) throw new Error(`the chain refused to send new heads: ${error.message}`);
      await persist(ctx, catchUp);
    },
  });

/** Requests go over a socket of viem's, which it keeps open until told. */
function hangUp(): void {
  for (const socket of socketClientCache.values()) socket.close();
}

/** Tries again for as long as the chain is at fault. Any other error fails the service. */
async function persist(
  ctx: Context,
  task: (ctx: Context, client: PublicClient) => Promise<void>,
): Promise<void> {
  const transport = webSocket(ctx.deps.chain.url, { reconnect: false, keepAlive: false, retryCount: 0 });
  for (;;) {
    try {
      return await task(ctx, createPublicClient({ transport, cacheTime: 0 }));
    } catch (error) {
      if (!(error instanceof BaseError)) throw error;
      hangUp();
      ctx.signal.throwIfAborted();
      ctx.log.warn(`the chain did not answer: ${error.shortMessage}`);
      await sleep(1000, undefined, { signal: ctx.signal });
    } finally {
      if (ctx.signal.aborted) hangUp();
    }
  }
}

const deploymentBlock = (client: PublicClient, { inputBox }: Chain): Promise<bigint> =>
  client.readContract({ address: inputBox, abi: inputBoxAbi, functionName: 'getDeploymentBlockNumber' });

async function checkChain(
  { deps: { store, chain }, resource }: Context,
  client: PublicClient,
): Promise<void> {
  const { inputBox } = chain;
  if (!(await client.getCode({ address: inputBox }))) throw new Error(`there is no contract at ${inputBox}`);
  // Devnets share one id, and Anvil makes its genesis block anew at each launch.
  const { hash } = await client.getBlock({ blockNumber: await deploymentBlock(client, chain) });
  const found = describeOrigin(resource.application, await client.getChainId(), inputBox, hash);
  const stored = store.get('chain') ?? found;
  if (stored !== found) {
    throw new Error(
      `${store.file} belongs to ${stored}, but this is ${found}. Set ROLLUPS_DATA_DIR to another folder, or delete that one.`,
    );
  }
  store.set('chain', found);
}

async function catchUp(
  { deps: { config, store, chain }, resource, signal, wake }: Context,
  client: PublicClient,
): Promise<void> {
  const { blockRange, confirmations = chain.confirmations } = config.current;
  const hashOf = async (block: number) => (await client.getBlock({ blockNumber: BigInt(block) })).hash;
  const head = Number(await client.getBlockNumber());

  while (!signal.aborted) {
    const cursor = store.get('cursor');
    const from = cursor ? cursor.number + 1 : Number(await deploymentBlock(client, chain));
    const to = Math.min(from + blockRange - 1, head - confirmations);
    // The new cursor first, the old one next: a reorg at any moment then shows now or next time.
    const hash = to >= from && (await hashOf(to));
    if (cursor && cursor.number <= head && (await hashOf(cursor.number)) !== cursor.hash) {
      throw new Error(
        `a reorg deeper than ${confirmations} confirmations replaced block ${cursor.number}. Delete ${store.file} and raise ROLLUPS_CONFIRMATIONS.`,
      );
    }
    if (!hash) return;

    const range = { fromBlock: BigInt(from), toBlock: BigInt(to) };
    const logs = await client.getContractEvents({
      address: chain.inputBox,
      abi: inputBoxAbi,
      ...range,
      eventName: 'InputAdded',
      args: { appContract: resource.application },
      strict: true,
    });
    store.addInputs(
      logs.map(({ args, transactionHash, logIndex }) => ({
        id: Number(args.index),
        data: args.input,
        transactionHash,
        logIndex,
      })),
      { number: to, hash },
    );
    if (logs.length > 0) wake(advancer);
  }
}
