/** Keeps web pages on other sites from using a server, directly or by DNS rebinding. */
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';

/** Localhost names and IP addresses always pass: a hostile page cannot have them as its own. */
export function hostFilter(allowed: readonly string[] = []): (request: IncomingMessage) => boolean {
  const names = allowed.map((name) => name.toLowerCase());
  let lastAllowed: string | undefined;
  return ({ headers: { host } }) => {
    // No browser leaves the header out.
    if (host === undefined || host === lastAllowed) return true;
    const name = host
      .toLowerCase()
      .replace(/:\d+$/, '')
      .replace(/^\[(.*)\]$/, '$1');
    const matches = (entry: string): boolean =>
      entry.startsWith('*') ? name.endsWith(entry.slice(1)) : name === entry;
    if (!isIP(name) && !['localhost', '*.localhost', ...names].some(matches)) return false;
    lastAllowed = host;
    return true;
  };
}

export const listsOrigin = (allowed: readonly string[], origin: string): boolean =>
  allowed.includes('*') || allowed.includes(origin);

/** A client that is no browser sends no origin, and the server's own pages are always allowed. */
export function allowsOrigin(
  { headers: { origin, host } }: IncomingMessage,
  allowed: readonly string[] = [],
): boolean {
  return origin === undefined || listsOrigin(allowed, origin) || origin.replace(/^https?:\/\//, '') === host;
}
