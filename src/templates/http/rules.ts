import type { Capacity } from './capacity.ts';
import type { Limits } from './limits.ts';
import type { Refusals } from './refusals.ts';
import type { BigIntForm } from './types.ts';

/** What all the requests and calls of one server are held to. */
export interface Rules {
  readonly limits: Limits;
  readonly refusals: Refusals;
  readonly capacity: Capacity;
  readonly bigint?: BigIntForm;
}
