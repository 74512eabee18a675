import { EventEmitter, on } from 'node:events';
import { JsonRpcProvider, WebSocketProvider } from 'ethers';
import { RpcError } from 'statehost/http';
import { createPublicClient, http as overHttp, webSocket } from 'viem';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Web3 } from 'web3';
import { gate } from '../support/hosts.ts';
import { serving } from '../support/network.ts';

const ACCOUNT = `0x${'11'.repeat(20)}`;

/** A chain whose second start waits for `comeBack`. */
async function chain(resume) {
  const [blocks, comeBack] = [new EventEmitter(), gate()];
  let runs = 0;
  async function* handler(_, { signal }) {
    for await (const [number] of on(blocks, 'block', { signal })) yield { number };
  }
  const methods = {
    chainId: () => 31_337n,
    blockNumber: () => 0n,
    getBalance: () => 2n ** 70n,
    getCode: () => Promise.reject(new RpcError(-32001, 'pruned')),
  };
  const running = await serving(
    async (http, ctx) => {
      if (runs++ > 0) await comeBack;
      http.registerApi(ctx, 'eth', methods, { subscriptions: { newHeads: { handler, resume } } });
    },
    { rpc: { bigint: 'hex' } },
  );
  async function mine(number) {
    await expect.poll(() => blocks.listenerCount('block')).toBe(1);
    blocks.emit('block', number);
  }
  return { ...running, ws: running.url.replace('http', 'ws'), comeBack, mine };
}

/** Each calls `onBlock` with the number of each block, until the test ends. */
const WATCHERS = {
  async viem(url, onBlock) {
    const client = createPublicClient({ transport: webSocket(url, { reconnect: { delay: 10 } }) });
    client.watchBlockNumber({ onBlockNumber: onBlock, onError() {} });
    const socket = await client.transport.getRpcClient();
    onTestFinished(() => socket.close());
    return socket;
  },
  async ethers(url, onBlock) {
    const provider = new WebSocketProvider(url);
    onTestFinished(() => provider.websocket.close());
    await provider.on('block', (number) => onBlock(BigInt(number)));
  },
  async 'web3.js'(url, onBlock) {
    const web3 = new Web3(url);
    onTestFinished(() => web3.provider.disconnect());
    (await web3.eth.subscribe('newHeads')).on('data', ({ number }) => onBlock(number));
  },
};

it.each(Object.entries(WATCHERS))('with resume, %s gets blocks after a restart', async (_, watch) => {
  const { ws, host, api, comeBack, mine } = await chain(true);
  const seen = [];
  await watch(ws, (number) => seen.push(number));
  await mine(1n);
  await expect.poll(() => seen).toEqual([1n]);
  comeBack.open();
  await host.restart(api);
  await mine(2n);
  await expect.poll(() => seen).toEqual([1n, 2n]);
});

it('without resume, viem subscribes again during the restart, and that subscribe waits', async () => {
  const { ws, host, api, comeBack, mine } = await chain(false);
  const seen = [];
  await WATCHERS.viem(ws, (number) => seen.push(number));
  await mine(1n);
  await expect.poll(() => seen).toEqual([1n]);
  const parse = vi.spyOn(JSON, 'parse');
  onTestFinished(() => parse.mockRestore());
  const restarted = host.restart(api);
  // The server runs in this process, so this is the subscribe arriving.
  await expect.poll(() => parse.mock.calls.some(([text]) => text.includes('"eth_subscribe"'))).toBe(true);
  comeBack.open();
  await restarted;
  await mine(2n);
  await expect.poll(() => seen).toEqual([1n, 2n]);
});

it('gives all three their bigints and our errors over HTTP', async () => {
  const { url } = await chain();
  const viem = createPublicClient({ transport: overHttp(url, { batch: true, retryCount: 0 }) });
  const ethers = new JsonRpcProvider(url);
  onTestFinished(() => ethers.destroy());
  const { eth } = new Web3(url);
  const balances = [
    viem.getBalance({ address: ACCOUNT }),
    ethers.getBalance(ACCOUNT),
    eth.getBalance(ACCOUNT),
  ];
  expect(await Promise.all(balances)).toEqual(Array(3).fill(2n ** 70n));
  await expect(viem.getCode({ address: ACCOUNT })).rejects.toThrow('pruned');
  await expect(ethers.getCode(ACCOUNT)).rejects.toThrow('pruned');
  await expect(eth.getCode(ACCOUNT)).rejects.toMatchObject({ cause: { message: 'pruned' } });
});
