import type { Refusals } from './refusals.ts';

/** Counts the handlers and JSON-RPC calls that one server has in hand, against `limits.requestsInFlight`. */
export class Capacity {
  inFlight = 0;

  constructor(
    private readonly limit: number,
    private readonly refusals: Refusals,
  ) {}

  /** Whether there is room for one more. A no is logged as a refusal. */
  admits(): boolean {
    if (this.inFlight < this.limit) return true;
    this.refusals.overLimit('refused a request while the server was full', 'requestsInFlight');
    return false;
  }
}
