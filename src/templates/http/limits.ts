import { atLeast, deadline, duration, type Fields } from '../../base/spec/fields.ts';
import { toMs } from '../../base/time/duration.ts';
import type { HttpLimits } from './types.ts';

export type Limits = { readonly [Name in keyof HttpLimits]-?: number };
export type DrainLimits = Pick<Limits, 'streamTimeout' | 'closeTimeout'>;

const MiB = 1024 * 1024;

const DEFAULTS: Limits = {
  messageBytes: 5 * MiB,
  batchCalls: 1000,
  batchResponseBytes: 25_000_000,
  callsInFlight: 1000,
  subscriptions: 100,
  unsentBytes: 16 * MiB,
  requestsInFlight: Infinity,
  callTimeout: Infinity,
  pingInterval: 30_000,
  subscribeTimeout: 30_000,
  requestTimeout: 30_000,
  closeTimeout: 2000,
  keepAliveTimeout: 75_000,
  streamTimeout: Infinity,
};

const names = Object.keys(DEFAULTS) as (keyof Limits)[];

export const isDuration = (name: keyof Limits): boolean => /(Timeout|Interval)$/.test(name);

export const serverLimitFields: Fields = {
  keepAliveTimeout: deadline,
  streamTimeout: duration,
  closeTimeout: deadline,
};

export const limitFields: Fields = {
  ...Object.fromEntries(names.map((name) => [name, isDuration(name) ? deadline : atLeast(1)])),
  ...serverLimitFields,
};

/** Node and `ws` take 32-bit numbers, and Node adds a second to `keepAliveTimeout`. This is about 2 GiB or 24 days. */
const LARGEST = 2 ** 31 - 2000;

/** Neither Node nor `ws` reads these limits, so `Infinity` can mean none. */
const MAY_BE_INFINITE: readonly string[] = ['streamTimeout', 'callTimeout'];

export function readLimits(given: HttpLimits = {}): Limits {
  const read = (name: keyof Limits): number =>
    Math.min(
      Math.ceil(toMs(given[name], DEFAULTS[name])),
      MAY_BE_INFINITE.includes(name) ? Infinity : LARGEST,
    );
  return Object.fromEntries(names.map((name) => [name, read(name)])) as Limits;
}
