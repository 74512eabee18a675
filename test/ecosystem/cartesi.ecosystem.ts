/** The rollups example, on a real chain, with Cartesi's own clients. */
import { createClient } from '@cartesi/rpc';
import { createCartesiPublicClient } from '@cartesi/viem';
import { http, keccak256, stringToHex } from 'viem';
import { expect, it } from 'vitest';
import { APPLICATION as application, launchNode, ownChain } from '../examples/rollups.ts';

const indexes = ({ data, pagination }) => [data.map(({ index }) => Number(index)), pagination.totalCount];

async function running(path) {
  const chain = await ownChain();
  const uri = `${await launchNode(chain.env).url()}${path}`;
  const client = createCartesiPublicClient({ transport: http(uri) });
  const waitFor = (inputIndex, options = {}) =>
    client.waitForInput({ application, inputIndex, pollingInterval: 20, retryCount: 3000, ...options });
  return { chain, uri, client, waitFor };
}

it.each(['/', '/rpc'])('gives @cartesi/viem the values of the chain at %s', async (path) => {
  const { chain, client, waitFor } = await running(path);
  const waiting = waitFor(0n);
  const hash = await chain.send({ vote: 'a' });
  const input = await waiting;
  const { blockNumber, logs } = await chain.client.getTransactionReceipt({ hash });
  const block = await chain.client.getBlock({ blockNumber });
  expect(input).toEqual({
    epochIndex: 0n,
    index: 0n,
    blockNumber,
    rawData: expect.toSatisfy((raw) => logs[0].data.includes(raw.slice(2))),
    decodedData: {
      chainId: 31_337n,
      applicationContract: application,
      sender: chain.client.account.address,
      blockNumber,
      blockTimestamp: block.timestamp,
      prevRandao: BigInt(block.mixHash),
      index: 0n,
      payload: stringToHex('{"vote":"a"}'),
    },
    status: 'ACCEPTED',
    machineHash: null,
    outputsHash: null,
    transactionReference: hash,
    createdAt: expect.toSatisfy((time) => time > 0),
    updatedAt: expect.toSatisfy((time) => time > 0),
  });
  expect(await client.getInput({ application, inputIndex: 0n })).toEqual(input);

  for (const request of [{ junk: 1 }, { vote: 'b' }]) await chain.send(request);
  await expect(waitFor(1n, { rejectErrors: true })).rejects.toThrow('REJECTED');
  const { updatedAt } = await waitFor(2n);
  const { data } = await client.listOutputs({ application, inputIndex: 2n });
  expect(data).toEqual([
    {
      epochIndex: 0n,
      inputIndex: 2n,
      index: 1n,
      rawData: expect.stringMatching(/^0xc258d6e5/),
      decodedData: { type: 'Notice', payload: stringToHex('{"option":"b","votes":1}') },
      hash: keccak256(data[0].rawData),
      outputHashesSiblings: null,
      executionTransactionHash: null,
      createdAt: updatedAt,
      updatedAt,
    },
  ]);

  const inputs = async (filter) => indexes(await client.listInputs({ application, ...filter }));
  const outputs = async (filter) => indexes(await client.listOutputs({ application, ...filter }));
  expect(await inputs({ descending: true, limit: 10_000 })).toEqual([[2, 1, 0], 3]);
  expect(await inputs({ epochIndex: 0n, sender: input.decodedData.sender, offset: 2 })).toEqual([[2], 3]);
  expect(await outputs({ outputType: 'Notice', descending: true })).toEqual([[1, 0], 2]);
  expect(await outputs({ outputType: 'Voucher', voucherAddress: application })).toEqual([[], 0]);
  expect(await client.getProcessedInputCount({ application })).toBe(3n);
  await expect(inputs({ application: chain.env.ROLLUPS_INPUT_BOX })).rejects.toThrow('Application not found');
});

it('gives @cartesi/rpc the transaction and the log of an input', async () => {
  const { chain, uri, waitFor } = await running('/rpc');
  await chain.client.setAutomine(false);
  await chain.send({ vote: 'a' });
  const hash = await chain.send({ vote: 'b' });
  await chain.client.mine({ blocks: 1 });
  await waitFor(1n);
  const client = createClient({ uri });
  const { data } = await client.request('cartesi_listInputs', { application, transaction_hash: hash });
  expect(data).toMatchObject([{ index: '0x1', transaction_hash: hash, log_index: '0x1' }]);
  await expect(
    client.request('cartesi_getInput', { application: 'echo', input_index: '0x0' }),
  ).rejects.toMatchObject({ code: -32001 });
});
