import { toMs } from '../../base/duration.ts';
import { atLeast, deadline, type Fields } from '../../base/fields.ts';
import type { HttpLimits } from './types.ts';

export type Limits = { readonly [Name in keyof HttpLimits]-?: number };

const MiB = 1024 * 1024;

const DEFAULTS: Limits = {
  messageBytes: 5 * MiB,
  batchCalls: 1000,
  batchResponseBytes: 25_000_000,
  callsInFlight: 1000,
  subscriptions: 100,
  unsentBytes: 16 * MiB,
  requestTimeout: 30_000,
  closeTimeout: 2000,
};

const names = Object.keys(DEFAULTS) as (keyof Limits)[];

export const limitFields: Fields = Object.fromEntries(
  names.map((name) => [name, name.endsWith('Timeout') ? deadline : atLeast(1)]),
);

/** Node and `ws` take 32-bit numbers, which makes `Infinity` about 2 GiB or 24 days. */
export function readLimits(given: HttpLimits = {}): Limits {
  const read = (name: keyof Limits): number =>
    Math.min(Math.ceil(toMs(given[name], DEFAULTS[name])), 2 ** 31 - 1);
  return Object.fromEntries(names.map((name) => [name, read(name)])) as Limits;
}
