/** The text by which a store knows where its inputs came from. It is stored, and is in the relayer's keys: never reword it. */
import type { Address, Hex } from 'viem';

export const describeOrigin = (
  application: Address,
  chainId: number,
  inputBox: Address,
  block: Hex,
): string => `application ${application} on chain ${chainId}, InputBox ${inputBox} of block ${block}`;

export const applicationIn = (origin: string | undefined): string | undefined =>
  origin?.match(/^application (0x[\da-f]{40}) /i)?.[1];
