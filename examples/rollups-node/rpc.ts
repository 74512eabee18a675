import { setTimeout as sleep } from 'node:timers/promises';
import { service } from 'statehost';
import { RpcError } from 'statehost/http';
import { toHex } from 'viem';
import { z } from 'zod';
import { decodeInput, encodeNotice } from './contracts.ts';
import type { InputRow, OutputRow } from './database.ts';
import { server } from './server.ts';
import { store } from './store.ts';

const quantity = z.union([
  z.int().min(0),
  z
    .string()
    .regex(/^0x[\da-f]{1,13}$/i)
    .transform(Number),
]);
// Cartesi's clients name an application, and this node has only one. Any other filter is refused, not ignored.
const named = z.strictObject({ application: z.string().optional() });
const paged = named.extend({
  offset: quantity.default(0),
  limit: quantity.pipe(z.number().min(1).max(200)).default(50),
});

function showInput({ id, data, status }: InputRow) {
  const { metadata, payload } = decodeInput(data);
  return {
    index: toHex(id),
    block_number: toHex(metadata.blockNumber),
    status,
    raw_data: data,
    decoded_data: {
      chain_id: toHex(metadata.chainId),
      application_contract: metadata.application,
      sender: metadata.sender,
      block_timestamp: toHex(metadata.blockTimestamp),
      prev_randao: toHex(metadata.prevRandao),
      payload,
    },
  };
}

function showOutput({ id, input, payload }: OutputRow) {
  return {
    index: toHex(id),
    input_index: toHex(input),
    raw_data: encodeNotice(payload),
    decoded_data: { type: 'Notice', payload },
  };
}

/** The `cartesi` methods, and the subscription `newOutputs`. */
export const rpc = service({
  name: 'rpc',
  needs: { server, store },
  onStart(ctx) {
    const { server, store } = ctx.deps;
    const pagination = (table: 'inputs' | 'outputs', limit: number, offset: number) => ({
      total_count: store.count(table),
      limit,
      offset,
    });
    server.registerApi(
      ctx,
      'cartesi',
      {
        listInputs: {
          params: paged,
          handler: ({ offset, limit }) => ({
            data: store.inputs(offset, limit).map(showInput),
            pagination: pagination('inputs', limit, offset),
          }),
        },
        listOutputs: {
          params: paged,
          handler: ({ offset, limit }) => ({
            data: store.outputs(offset, limit).map(showOutput),
            pagination: pagination('outputs', limit, offset),
          }),
        },
        getInput: {
          params: named.extend({ input_index: quantity }),
          handler({ input_index }) {
            const [input] = store.inputs(input_index, 1);
            if (!input) throw new RpcError(-32001, 'Input not found');
            return { data: showInput(input) };
          },
        },
        getProcessedInputCount: {
          params: named,
          handler: () => ({ data: toHex(store.get('processed') ?? 0) }),
        },
      },
      {
        subscriptions: {
          // From the store, since the advancer may be in another process.
          async *newOutputs(_, { signal }) {
            for (let next = store.count('outputs'); ; ) {
              const outputs = store.outputs(next, 100);
              next += outputs.length;
              yield* outputs.map(showOutput);
              if (outputs.length === 0) await sleep(200, undefined, { signal });
            }
          },
        },
      },
    );
    const call = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'cartesi_getProcessedInputCount' });
    ctx.log.info(`try: curl ${server.url} -H 'content-type: application/json' -d '${call}'`);
  },
});
