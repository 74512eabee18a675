/** Keeps web pages on other sites from using a server, directly or by DNS rebinding. */
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { authorityOf } from './replies.ts';

/** A trailing dot only tells DNS that the name is complete. */
const canonical = (name: string): string => name.toLowerCase().replace(/(?<=[^*])\.$/, '');

/** What RFC 3986 allows in a name. A URL would read `other.example/.localhost` as `other.example`. */
const NAME = /^[\w.~%!$&'()*+,;=-]*$/;

/** Localhost names and IP addresses always pass: a hostile page cannot have them as its own. */
export function hostFilter(allowed: readonly string[] = []): (request: IncomingMessage) => boolean {
  const names = ['localhost', '*.localhost', ...allowed.map(canonical)];
  let lastAllowed: string | undefined;

  function allows(host: string | undefined): boolean {
    // No browser leaves the header out.
    if (host === undefined || host === lastAllowed) return true;
    const name = canonical(host.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1'));
    const matches = (entry: string): boolean =>
      entry === '*' ||
      (entry.startsWith('*') ? name.endsWith(entry.slice(1)) && NAME.test(name) : name === entry);
    if (!isIP(name) && !names.some(matches)) return false;
    lastAllowed = host;
    return true;
  }

  // A handler may go by either.
  return (request) => allows(request.headers.host) && allows(authorityOf(request));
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
