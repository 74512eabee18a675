import { rename, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { gunzipSync } from 'node:zlib';
import { tickService } from 'statehost';
import { createTestClient, getContractAddress, hexToBytes, http, publicActions, walletActions } from 'viem';
import { foundry } from 'viem/chains';
import { devnet } from './devnet.ts';
import { devnetFile } from './devnet-file.ts';

/** Anvil's first account, which it signs for. */
const ACCOUNT = '0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266';

export const devnetClient = (url: string) =>
  createTestClient({
    mode: 'anvil',
    chain: foundry,
    account: ACCOUNT,
    transport: http(url, { retryCount: 0 }),
  })
    .extend(publicActions)
    .extend(walletActions);

/** Deploys Cartesi's InputBox unless it is there, and returns its address. */
export async function deployInputBox(client: ReturnType<typeof devnetClient>): Promise<`0x${string}`> {
  const address = getContractAddress({ from: ACCOUNT, nonce: 0n });
  if (await client.getCode({ address })) return address;
  const { abi, bytecode } = createRequire(import.meta.url)('@cartesi/rollups/out/InputBox.sol/InputBox.json');
  await client.deployContract({ abi, bytecode: bytecode.object });
  await client.mine({ blocks: 1 });
  return address;
}

/**
 * Saves the devnet, then mines a block. A crash thus loses at most the last block, which the reader
 * has not read. Anvil's own periodic dump gives no such bound, and a kill can leave half of one.
 */
export const miner = tickService({
  name: 'miner',
  needs: { devnet, file: devnetFile },
  interval: '500ms',
  restart: true,
  async onStart({ deps: { devnet, file }, log }) {
    const address = devnet.match?.[1];
    const client = devnetClient(`http://${address}`);
    async function save(): Promise<void> {
      await writeFile(`${file}.tmp`, gunzipSync(hexToBytes(await client.dumpState())), { flush: true });
      await rename(`${file}.tmp`, file);
    }
    const inputBox = await deployInputBox(client);
    await save();
    log.info(`the devnet is at http://${address}, its InputBox at ${inputBox}`);
    return { url: `ws://${address}`, inputBox, confirmations: 1, client, save };
  },
  async tick({ resource: { client, save } }) {
    const isUnconfirmed = (await client.getBlockTransactionCount({ blockTag: 'latest' })) > 0;
    if (!isUnconfirmed && (await client.getTxpoolStatus()).pending === 0) return;
    await save();
    await client.mine({ blocks: 1 });
  },
  // After a crash there is nothing left to ask.
  onStop: ({ resource, log }) => resource.save().catch(() => log.warn('the last block could not be saved')),
});
