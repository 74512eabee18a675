import type { Backoff } from '../../base/backoff.ts';
import type { Needs } from '../../tree/types.ts';
import type { WebSocketServiceSpec } from './types.ts';

/** A checked spec, with its defaults filled in and its durations in milliseconds. */
export interface WebSocketSettings {
  readonly spec: WebSocketServiceSpec<unknown, Needs>;
  readonly reconnect: Backoff;
  readonly openTimeout: number;
  readonly closeTimeout: number;
  readonly pingInterval: number;
  readonly idleTimeout: number;
  readonly messageBytes: number;
  readonly unsentBytes: number;
}
