import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'libsql';
import { encodeFunctionData, numberToHex, parseAbi } from 'viem';
import { afterEach, expect, it, vi } from 'vitest';
import { config } from '../../examples/rollups-node/config.ts';
import { describeOrigin } from '../../examples/rollups-node/origin.ts';
import { rpc } from '../../examples/rollups-node/rpc.ts';
import { server } from '../../examples/rollups-node/server.ts';
import { store } from '../../examples/rollups-node/store.ts';
import { started } from '../support/hosts.ts';
import { call, dial } from '../support/network.ts';
import { folderWith } from '../support/programs.ts';
import { APPLICATION } from './rollups.ts';

afterEach(() => vi.unstubAllEnvs());

const SENDERS = ['0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266', '0x70997970C51812dc3A010C7d01b50e0d17dc79C8'];
const abi = parseAbi([
  'function EvmAdvance(uint256, address, address, uint256, uint256, uint256, uint256, bytes)',
]);
const hashOf = (id) => numberToHex(0xa0 + id, { size: 32 });
const inputOf = (id) => ({
  id,
  data: encodeFunctionData({ abi, args: [1, APPLICATION, SENDERS[id % 2], 7, 8, 9, id, '0xab'] }),
  transactionHash: hashOf(id),
  logIndex: 0,
});

/** The API over a store with one input for each count, which made that many notices. */
async function api(noticeCounts = [], dataDir = folderWith()) {
  vi.stubEnv('ROLLUPS_PORT', '0').stubEnv('ROLLUPS_DATA_DIR', dataDir);
  const host = await started([config, store, server, rpc]);
  const db = host.get(store);
  for (const [id, count] of noticeCounts.entries()) {
    db.addInputs([inputOf(id)], {});
    db.finishInput(id, { accepted: true, changes: [], notices: Array(count).fill('0xcd') });
  }
  const { url } = host.get(server);
  const ask = (method, params) => call(`${url}/rpc`, `cartesi_${method}`, params);
  return { host, db, url, ask };
}

it.each([
  ['listInputs', undefined, [0, 1, 2, 3], 4],
  ['listInputs', { offset: 1, limit: '0x2' }, [1, 2], 4],
  ['listInputs', { descending: true, offset: 1, limit: 2 }, [2, 1], 4],
  ['listInputs', { descending: true, offset: 4 }, [], 4],
  ['listInputs', { sender: SENDERS[1], descending: true }, [3, 1], 2],
  ['listInputs', { transaction_hash: hashOf(2) }, [2], 1],
  ['listInputs', { epoch_index: '0x1' }, [], 0],
  ['listOutputs', { limit: 10_000, descending: true, epoch_index: 0 }, [4, 3, 2, 1, 0], 5],
  ['listOutputs', { input_index: '0x0', inputIndex: '0' }, [0], 1],
  ['listOutputs', { input_index: '0x1' }, [], 0],
  ['listOutputs', { input_index: '0x2', descending: true, offset: 1 }, [2, 1], 3],
  ['listOutputs', { output_type: '0xc258d6e5', limit: 1 }, [0], 5],
  ['listOutputs', { output_type: '0x237a816f' }, [], 0],
  ['listOutputs', { voucher_address: SENDERS[0] }, [], 0],
])('pages %s with %j', async (method, params, indexes, total) => {
  const { data, pagination } = (await (await api([1, 0, 3, 1])).ask(method, params)).result;
  expect([data.map(({ index }) => Number(index)), pagination.total_count]).toEqual([indexes, total]);
});

it('refuses a limit above 10,000, a filter that it would not apply, and a page too large to send', async () => {
  const { ask, db } = await api([1]);
  for (const params of [
    { limit: 10_001 },
    { descending: 'yes' },
    { inputIndex: 0 },
    { sender: SENDERS[0] },
    [1],
  ])
    expect((await ask('listOutputs', params)).error.code).toBe(-32602);
  db.query('insert into outputs values (1, 0, hex(zeroblob(?)))', 17 * 2 ** 20);
  expect((await ask('listOutputs')).error).toMatchObject({
    code: -32003,
    message: expect.stringContaining('limit'),
  });
  expect((await ask('listOutputs', { limit: 1 })).result.data).toHaveLength(1);
});

it.each([
  ['listInputs', {}],
  ['listOutputs', {}],
  ['getInput', { input_index: 0 }],
  ['getProcessedInputCount', {}],
])("answers %s only for the store's application", async (method, params) => {
  const { ask, db } = await api([1]);
  const codes = (...names) =>
    Promise.all(
      names.map(async (application) => (await ask(method, { ...params, application })).error?.code),
    );
  expect(await codes(APPLICATION, SENDERS[0], 'echo', '')).toEqual([undefined, -32001, -32001, -32001]);
  db.set('chain', describeOrigin(SENDERS[0], 1, APPLICATION, '0x00'));
  expect(await codes(APPLICATION, SENDERS[0].toLowerCase())).toEqual([-32001, undefined]);
});

it('gives null for what a store of version 1 did not record', async () => {
  const dataDir = folderWith();
  const raw = new Sqlite(join(dataDir, 'store.db'));
  raw.exec(readFileSync(new URL('store-v1.sql', import.meta.url), 'utf8'));
  raw.prepare('update inputs set data = ? where id = 0').run([inputOf(0).data]);
  raw.close();
  const { ask } = await api([], dataDir);
  const times = { created_at: null, updated_at: null };
  expect((await ask('getInput', { input_index: 0 })).result.data).toMatchObject({
    status: 'ACCEPTED',
    decoded_data: { sender: SENDERS[0], block_number: '0x7', index: '0x0' },
    transaction_hash: null,
    log_index: null,
    ...times,
  });
  expect((await ask('listOutputs')).result.data).toMatchObject([
    { decoded_data: { payload: '0xaa' }, ...times },
  ]);
});

it.each(['/', '/rpc'])('answers over POST and WebSocket at %s', async (path) => {
  const { url } = await api([1]);
  const posted = await call(url + path, 'cartesi_listInputs');
  expect(posted.result.pagination.total_count).toBe(1);
  const client = await dial(url + path);
  expect(await client.call('cartesi_listInputs')).toEqual(posted);
  expect((await client.call('cartesi_subscribe', ['newOutputs'])).result).toMatch(/^0x/);
});
