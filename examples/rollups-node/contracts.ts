/** The parts of Cartesi's contracts that the node uses. */
import {
  type Address,
  decodeFunctionData,
  encodeFunctionData,
  type Hex,
  parseAbi,
  toFunctionSelector,
} from 'viem';

export const inputBoxAbi = parseAbi([
  'function addInput(address appContract, bytes payload) returns (bytes32)',
  'function getDeploymentBlockNumber() view returns (uint256)',
  'event InputAdded(address indexed appContract, uint256 indexed index, bytes input)',
]);

const encodings = parseAbi([
  'function EvmAdvance(uint256 chainId, address appContract, address msgSender, uint256 blockNumber, uint256 blockTimestamp, uint256 prevRandao, uint256 index, bytes payload)',
]);
const outputs = parseAbi(['function Notice(bytes payload)']);

export interface Input {
  metadata: {
    chainId: bigint;
    application: Address;
    sender: Address;
    blockNumber: bigint;
    blockTimestamp: bigint;
    prevRandao: bigint;
    index: bigint;
  };
  payload: Hex;
}

export function decodeInput(data: Hex): Input {
  const { args } = decodeFunctionData({ abi: encodings, data });
  const [chainId, application, sender, blockNumber, blockTimestamp, prevRandao, index, payload] = args;
  return {
    metadata: { chainId, application, sender, blockNumber, blockTimestamp, prevRandao, index },
    payload,
  };
}

export const NOTICE_SELECTOR = toFunctionSelector(outputs[0]);

export const encodeNotice = (payload: Hex): Hex => encodeFunctionData({ abi: outputs, args: [payload] });

/** Where to find the chain. */
export interface Chain {
  url: string;
  inputBox: Address;
  /** How many blocks must follow one before it is read, unless the settings say. */
  confirmations: number;
}
