/** Inputs and outputs with the fields that Cartesi's clients read. Null is for what this node does not have. */
import { keccak256, toHex } from 'viem';
import { decodeInput, encodeNotice } from './contracts.ts';
import type { InputRecord, OutputRecord } from './pages.ts';

/** This node never closes an epoch, so all is in the first. `@cartesi/viem` throws on null here. */
export const EPOCH = 0;

export function showInput(input: InputRecord) {
  const { metadata, payload } = decodeInput(input.data);
  return {
    epoch_index: toHex(EPOCH),
    index: toHex(input.id),
    block_number: toHex(metadata.blockNumber),
    status: input.status,
    raw_data: input.data,
    decoded_data: {
      chain_id: toHex(metadata.chainId),
      application_contract: metadata.application,
      sender: metadata.sender,
      block_number: toHex(metadata.blockNumber),
      block_timestamp: toHex(metadata.blockTimestamp),
      prev_randao: toHex(metadata.prevRandao),
      index: toHex(metadata.index),
      payload,
    },
    machine_hash: null,
    outputs_hash: null,
    transaction_hash: input.transaction_hash,
    // The name that `@cartesi/viem` reads.
    transaction_reference: input.transaction_hash,
    log_index: input.log_index === null ? null : toHex(input.log_index),
    created_at: input.created_at,
    updated_at: input.updated_at,
  };
}

export function showOutput({ id, input, payload, created_at }: OutputRecord) {
  const rawData = encodeNotice(payload);
  return {
    epoch_index: toHex(EPOCH),
    index: toHex(id),
    input_index: toHex(input),
    raw_data: rawData,
    decoded_data: { type: 'Notice', payload },
    hash: keccak256(rawData),
    output_hashes_siblings: null,
    execution_transaction_hash: null,
    created_at,
    updated_at: created_at,
  };
}
