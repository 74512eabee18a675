/** A JSON-RPC call as OpenTelemetry's semantic conventions 1.45 describe it. */
import type { Context, SpanOptions } from '@opentelemetry/api';
import type { Plugin } from '../public.ts';
import type { Api } from './api.ts';
import { untraced } from './contexts.ts';

export type HookCall = Parameters<NonNullable<Plugin['aroundHook']>>[0];
export type Rpc = NonNullable<NonNullable<HookCall['details']>['rpc']>;

/** The caller chooses the id, and could make it as long as a request. */
const MAX_ID_LENGTH = 128;

export function describeRpc(
  api: Api,
  { method, id, request }: Rpc,
): { options: SpanOptions; parent: Context } {
  const { socket, headers } = request;
  const isWebSocket = request.method !== 'POST';
  const attributes = {
    'rpc.system.name': 'jsonrpc',
    'rpc.method': method,
    'jsonrpc.protocol.version': '2.0',
    'jsonrpc.request.id': id?.slice(0, MAX_ID_LENGTH),
    'server.address': socket.localAddress,
    'server.port': socket.localPort,
    'network.peer.address': socket.remoteAddress,
    'network.peer.port': socket.remotePort,
    'network.protocol.name': isWebSocket ? 'websocket' : 'http',
  };
  const options = { kind: api.SpanKind.SERVER, attributes };
  const incoming = api.propagation.extract(untraced(api), headers);
  const remote = api.trace.getSpanContext(incoming);
  if (isWebSocket) {
    // A socket can last for days, and all its calls would be one trace, sampled as one.
    const links = remote ? [{ context: remote }] : [];
    return { options: { ...options, links }, parent: api.trace.deleteSpan(incoming) };
  }
  // An instrumentation of `http` has followed the header already, and its span belongs in between.
  const active = api.context.active();
  const local = api.trace.getSpanContext(active);
  return { options, parent: local && (!remote || remote.traceId === local.traceId) ? active : incoming };
}
