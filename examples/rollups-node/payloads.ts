/** JSON in the payloads of inputs and notices. */
import { type Hex, hexToString, stringToHex } from 'viem';
import type { z } from 'zod';

/** The JSON in a payload, if it has this shape. */
export function parsePayload<T>(schema: z.ZodType<T>, payload: Hex): T | undefined {
  try {
    return schema.parse(JSON.parse(hexToString(payload)));
  } catch {
    return undefined;
  }
}

export const toPayload = (value: unknown): Hex => stringToHex(JSON.stringify(value));
