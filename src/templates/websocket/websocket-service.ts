import { DEFAULT_DELAYS } from '../../../machines/default-delays.ts';
import { webSocketServiceMachine } from '../../../machines/websocket-service.ts';
import { atLeast, callback, deadline, required, section, textList } from '../../base/spec/fields.ts';
import { checkSpec, commonFields, hookFields } from '../../base/spec/spec.ts';
import { fromContext } from '../../base/spec/template.ts';
import { backoffFields, readBackoff } from '../../base/time/backoff.ts';
import { toMs } from '../../base/time/duration.ts';
import { defineService } from '../../kinds/define.ts';
import type { Needs, NoNeeds, Service } from '../../tree/types.ts';
import { headersField, urlField, type WebSocketSettings } from './settings.ts';
import type { WebSocketServiceSpec } from './types.ts';
import { WebSocketInstance } from './websocket-instance.ts';

const fields = {
  ...commonFields,
  ...hookFields,
  url: fromContext(urlField),
  headers: fromContext(headersField),
  protocols: textList,
  onOpen: callback,
  onMessage: required(callback),
  reconnect: section(backoffFields),
  openTimeout: deadline,
  closeTimeout: deadline,
  pingInterval: deadline,
  idleTimeout: deadline,
  limits: section({ messageBytes: atLeast(1), unsentBytes: atLeast(1) }),
};

/**
 * Defines a service that consumes a WebSocket, and reconnects for as long as it runs.
 *
 * @example
 * const feed = webSocketService({
 *   name: 'feed',
 *   url: 'ws://127.0.0.1:8546',
 *   onOpen: ({ send }) => send('subscribe'),
 *   onMessage: (data, { log }) => log.info(String(data)),
 * });
 */
export function webSocketService<Resource = undefined, N extends Needs = NoNeeds>(
  spec: WebSocketServiceSpec<Resource, N>,
): Service<Resource, N> {
  checkSpec('webSocketService', spec, fields);
  const settings: WebSocketSettings = {
    // The instance calls each function with this service's own resource and deps.
    spec: { ...spec } as WebSocketSettings['spec'],
    reconnect: readBackoff(spec.reconnect ?? {}),
    openTimeout: toMs(spec.openTimeout, DEFAULT_DELAYS.webSocketService.openTimeout),
    closeTimeout: toMs(spec.closeTimeout, 2000),
    pingInterval: toMs(spec.pingInterval, DEFAULT_DELAYS.webSocketService.pingInterval),
    idleTimeout: toMs(spec.idleTimeout, Infinity),
    messageBytes: Math.min(spec.limits?.messageBytes ?? 5 * 1024 * 1024, 2 ** 31 - 1),
    unsentBytes: spec.limits?.unsentBytes ?? 16 * 1024 * 1024,
  };
  const { openTimeout, pingInterval, idleTimeout, reconnect } = settings;
  return defineService(spec, {
    machine: webSocketServiceMachine,
    delays: { openTimeout, pingInterval, idleTimeout, reconnectDelay: reconnect.delay },
    instantiate: (tree, member) => new WebSocketInstance(tree, member, settings),
  });
}
