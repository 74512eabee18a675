import { field, isRecord, required } from '../../base/spec/fields.ts';
import type { Backoff } from '../../base/time/backoff.ts';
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

/** Neither the URL nor the headers may reach a log: tokens live in the user, path and query of a URL. */
export const urlField = {
  ...required(
    field(
      'a ws:// or wss:// URL',
      (value) => URL.canParse(String(value)) && /^(ws|http)s?:$/.test(new URL(String(value)).protocol),
    ),
  ),
  secret: true,
};

export const headersField = {
  ...field(
    'an object of strings',
    (value) => isRecord(value) && Object.values(value).every((v) => typeof v === 'string'),
  ),
  secret: true,
};
