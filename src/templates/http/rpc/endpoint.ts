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
