import type { AnyService } from 'statehost';
import { type WebSocketContext, webSocketService } from 'statehost/websocket';
import { type Address, BaseError, type PublicClient } from 'viem';
import { advancer } from './advancer.ts';
import { BlockRange } from './block-range.ts';
import { config } from './config.ts';
import { type Chain, inputBoxAbi } from './contracts.ts';
import { describeOrigin } from './origin.ts';
import { hangUp, isRefusal, persist, reasonOf, ShortChainError } from './provider.ts';
import { store } from './store.ts';

type Context = WebSocketContext<
  { application: Address; range: BlockRange; isStuck: boolean },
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
      return { application: deps.config.current.application, range: new BlockRange(), isStuck: false };
    },
    url: ({ deps }) => deps.chain.url,
    async onOpen(ctx) {
      ctx.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'eth_subscribe', params: ['newHeads'] }));
      await persist(ctx, ctx.deps.chain.url, (client) => checkChain(ctx, client));
      await persist(ctx, ctx.deps.chain.url, (client) => catchUp(ctx, client));
    },
    async onMessage(data, ctx) {
      const { error } = JSON.parse(String(data));
      if (error) throw new Error(`the chain refused to send new heads: ${error.message}`);
      await persist(ctx, ctx.deps.chain.url, (client) => catchUp(ctx, client));
    },
    isReady: ({ resource }) => !resource.isStuck,
  });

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

async function catchUp(ctx: Context, client: PublicClient): Promise<void> {
  const { deps, resource, signal, wake } = ctx;
  const { config, store, chain } = deps;
  const { blockRange, confirmations = chain.confirmations } = config.current;
  const hashOf = async (block: number) => (await client.getBlock({ blockNumber: BigInt(block) })).hash;
  const head = Number(await client.getBlockNumber());

  while (!signal.aborted) {
    const cursor = store.get('cursor');
    if (cursor && cursor.number > head) {
      throw new ShortChainError(
        `the chain ends at block ${head}, but ${store.file} has read up to block ${cursor.number}. Waiting for the provider to catch up. If the chain was reset, set ROLLUPS_DATA_DIR to another folder.`,
      );
    }
    const from = cursor ? cursor.number + 1 : Number(await deploymentBlock(client, chain));
    const to = Math.min(from + Math.min(blockRange, resource.range.size) - 1, head - confirmations);
    // The new cursor first, the old one next: a reorg at any moment then shows now or next time.
    const hash = to >= from && (await hashOf(to));
    if (cursor && (await hashOf(cursor.number)) !== cursor.hash) {
      throw new Error(
        `a reorg deeper than ${confirmations} confirmations replaced block ${cursor.number}. Delete ${store.file} and raise ROLLUPS_CONFIRMATIONS.`,
      );
    }
    if (!hash) return;

    const logs = await readLogs(ctx, client, from, to);
    if (!logs) continue;
    store.addInputs(
      logs.map(({ args, transactionHash, logIndex }) => ({
        id: Number(args.index),
        data: args.input,
        transactionHash,
        logIndex,
      })),
      { number: to, hash },
    );
    resource.isStuck = false;
    if (logs.length > 0) wake(advancer);
  }
}

/** Undefined if the provider refused, and a narrower range is worth trying at once. */
async function readLogs({ deps, resource, log }: Context, client: PublicClient, from: number, to: number) {
  const blocks = to - from + 1;
  try {
    const logs = await client.getContractEvents({
      address: deps.chain.inputBox,
      abi: inputBoxAbi,
      fromBlock: BigInt(from),
      toBlock: BigInt(to),
      eventName: 'InputAdded',
      args: { appContract: resource.application },
      strict: true,
    });
    resource.range.answered(blocks);
    return logs;
  } catch (error) {
    if (!(error instanceof BaseError) || blocks === 1) throw error;
    // A timeout or a dropped socket too: that is how some providers meet a reply that is too large.
    resource.range.failed(blocks);
    if (!isRefusal(error)) throw error;
    log.warn(
      `the chain refused the logs of ${blocks} blocks: ${reasonOf(error)}. Trying ${resource.range.size}; ROLLUPS_BLOCK_RANGE sets the most.`,
    );
    return undefined;
  }
}
