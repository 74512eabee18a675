import type { FromContext } from '../../base/spec/template.ts';
import type { BackoffOptions } from '../../base/time/backoff.ts';
import type { Duration } from '../../base/time/duration.ts';
import type { CommonSpec, Hooks, Needs, NoNeeds, ServiceContext } from '../../tree/types.ts';

export interface WebSocketContext<Resource = unknown, N extends Needs = NoNeeds>
  extends ServiceContext<Resource, N> {
  /** Sends on the current connection. False if there is none: the next `onOpen` starts over. */
  send(data: string | Uint8Array): boolean;
}

export interface WebSocketServiceSpec<Resource = undefined, N extends Needs = NoNeeds>
  extends CommonSpec<N>,
    Hooks<Resource, N> {
  /**
   * A function is asked again for each connection, so a token can be renewed; write it below
   * `onStart`, for the type of `resource`. Only the URL's origin is logged, and only a redirect on
   * that origin is followed.
   */
  url: FromContext<string | URL, ServiceContext<Resource, N>>;
  headers?: FromContext<Readonly<Record<string, string>>, ServiceContext<Resource, N>>;
  /** Subprotocols to offer. */
  protocols?: readonly string[];
  /** Runs on every connection, and ends before its first `onMessage`: subscribe and catch up here. */
  onOpen?(ctx: WebSocketContext<Resource, N>): unknown;
  /** One at a time, in order. Text arrives as a string. A throw fails the service. */
  onMessage(data: string | Buffer, ctx: WebSocketContext<Resource, N>): unknown;
  reconnect?: BackoffOptions;
  /** For the opening handshake, redirects included. Default `'10s'`. */
  openTimeout?: Duration;
  /** For the closing handshake. Default `'2s'`. */
  closeTimeout?: Duration;
  /** A link that brings no byte from one ping to the next is dead. Default `'15s'`. */
  pingInterval?: Duration;
  /** Reconnects after this long with no part of a message, for a peer that answers pings and sends nothing. */
  idleTimeout?: Duration;
  limits?: {
    /** A larger message ends the connection. Default 5 MiB. */
    messageBytes?: number;
    /** A send with more than this still unsent ends the connection. Default 16 MiB. */
    unsentBytes?: number;
  };
}
