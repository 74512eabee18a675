/** Node's servers, told apart by shape: a server may come from another realm. */
import type { Server } from 'node:net';

export const isServer = (value: unknown): value is Server =>
  ['listen', 'getConnections', 'address', 'emit'].every(
    (method) => typeof (value as Record<string, unknown> | undefined)?.[method] === 'function',
  );

export const isSecure = (server: Server): boolean => 'setSecureContext' in server;

/** Whether it serves HTTP/1 or HTTP/2, with or without TLS. */
export const isHttp = (server: Server): boolean =>
  'closeIdleConnections' in server || 'updateSettings' in server;

export function schemeOf(server: Server): string {
  if (isHttp(server)) return isSecure(server) ? 'https' : 'http';
  return isSecure(server) ? 'tls' : 'tcp';
}

/** Puts what `wrap` returns in place of a method, and returns the undo. */
export function wrapMethod<Name extends 'emit' | 'close'>(
  server: Server,
  name: Name,
  wrap: (original: Server[Name]) => Server[Name],
): () => void {
  const original = server[name];
  server[name] = wrap(original);
  return () => {
    server[name] = original;
  };
}
