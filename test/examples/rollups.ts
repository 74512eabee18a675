/** A chain that the test owns, and the node as real processes. */
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { buildSync } from 'esbuild';
import { hexToString, stringToHex } from 'viem';
import { expect } from 'vitest';
import { inputBoxAbi } from '../../examples/rollups-node/contracts.ts';
import { anvil } from '../../examples/rollups-node/devnet.ts';
import { deployInputBox, devnetClient } from '../../examples/rollups-node/miner.ts';
import { call, listen } from '../support/network.ts';
import { cli, folderWith, launch, project, repo } from '../support/programs.ts';

export const APPLICATION = '0x0000000000000000000000000000000000001234';

export async function ownChain(flags = []) {
  const [, port] = await launch(['--port', '0', ...flags], { command: anvil }).says(
    /Listening on .*:(\d+)\n/,
  );
  const client = devnetClient(`http://127.0.0.1:${port}`);
  const inputBox = await deployInputBox(client);
  const send = (request, application = APPLICATION) =>
    client.writeContract({
      address: inputBox,
      abi: inputBoxAbi,
      functionName: 'addInput',
      args: [application, stringToHex(JSON.stringify(request))],
    });
  const env = {
    ROLLUPS_CHAIN_URL: `ws://127.0.0.1:${port}`,
    ROLLUPS_INPUT_BOX: inputBox,
    ROLLUPS_CONFIRMATIONS: '0',
    ROLLUPS_DATA_DIR: folderWith(),
  };
  return { port: Number(port), client, send, env };
}

let bundle;

/**
 * Runs the example as one file, since the modules of viem take seconds to load at each launch. The tests of
 * `npm start` and `npm run dev` run its sources.
 */
export function launchNode(env, flags = []) {
  bundle ??= buildSync({
    entryPoints: [`${repo}/examples/rollups-node/main.ts`],
    external: ['statehost', 'libsql', 'ws'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    write: false,
  }).outputFiles[0].text;
  const program = launch([cli, 'run', 'main.mjs', ...flags], {
    cwd: project({ 'main.mjs': bundle }, ['libsql', 'ws', '@cartesi', '@foundry-rs']),
    env: { ROLLUPS_PORT: '0', ...env },
    patience: 20_000,
  });
  return Object.assign(program, {
    url: () => program.ready('node').then(async () => (await program.says(/"listening on (\S+)"/))[1]),
  });
}

export const processed = async (url) =>
  Number((await call(url, 'cartesi_getProcessedInputCount')).result.data);
export const reaches = (url, count) => expect.poll(() => processed(url)).toBe(count);

export async function listAll(url, method) {
  const all = [];
  for (;;) {
    const { data, pagination } = (await call(url, method, { offset: all.length, limit: '0xc8' })).result;
    if (all.push(...data) >= pagination.total_count) return all;
  }
}

export const payloadOf = ({ decoded_data }) => JSON.parse(hexToString(decoded_data.payload));

/** A webhook that records what it accepted, and fails when `refuses` says so. */
export async function webhook(refuses = () => false) {
  const deliveries = [];
  const server = createServer(async (request, response) => {
    const body = await json(request).catch(() => undefined);
    if (!body || refuses(body)) return response.writeHead(500).end();
    deliveries.push({ key: request.headers['idempotency-key'], body });
    response.end();
  });
  return { deliveries, url: `http://127.0.0.1:${await listen(server)}` };
}
