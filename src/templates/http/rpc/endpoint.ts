/** Where JSON-RPC is served, and what its two transports share. */

import { field } from '../../../base/spec/fields.ts';
import { pathField } from '../catalogue.ts';
import type { Rules } from '../rules.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { Feeds } from './feeds.ts';
import type { Authorize } from './jwt.ts';

/** The JSON-RPC of one server, as both transports need it. */
export interface RpcEndpoint {
  readonly paths: ReadonlySet<string>;
  readonly dispatcher: Dispatcher;
  readonly feeds: Feeds;
  readonly rules: Rules;
  readonly cors: readonly string[];
  readonly authorize?: Authorize;
}

export const rpcPathField = field(`${pathField.expected}, or a non-empty array of such paths`, (value) =>
  Array.isArray(value)
    ? value.length > 0 && Array.from(value).every(pathField.accepts)
    : pathField.accepts(value),
);

/** Each path with and without a trailing slash, which makes no difference to a registered path either. */
export function rpcPaths(given: string | readonly string[] = '/'): ReadonlySet<string> {
  const bare = [given].flat().map((path) => path.replace(/\/+$/, ''));
  return new Set([given, bare.map((path) => path || '/'), bare.map((path) => `${path}/`)].flat());
}
