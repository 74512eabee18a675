/**
 * Checks requests for the inspector's token. A browser sends its cookies to every port of a host, so ours
 * is unrelated to the token and opens only the static files. All that is known of a host goes over
 * sockets, and those take the token itself.
 */
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

/** Digests have one length, so the time of a comparison does not tell the secret's. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

const matches = (given: string | null | undefined, secret: Buffer): boolean =>
  typeof given === 'string' && timingSafeEqual(digest(given), secret);

/** The rest of the entry that begins with `prefix`, in a header that is a list. */
const entryOf = (header: string | undefined, prefix: string): string | undefined =>
  header
    ?.split(/[,;]\s*/)
    .find((entry) => entry.startsWith(prefix))
    ?.slice(prefix.length);

/** By the port that the browser sees, so that two inspectors keep a cookie each. */
const cookieName = ({ headers }: IncomingMessage): string =>
  `statehost-${/:(\d+)$/.exec(headers.host ?? '')?.[1] ?? 'pages'}`;

export class TokenGuard {
  private readonly token: Buffer;
  private readonly pass = randomBytes(24).toString('hex');

  constructor(token: string) {
    this.token = digest(token);
  }

  hasBearer({ headers }: IncomingMessage): boolean {
    return matches(/^Bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1], this.token);
  }

  opensPages(request: IncomingMessage): boolean {
    const cookie = entryOf(request.headers.cookie, `${cookieName(request)}=`);
    return this.hasBearer(request) || matches(cookie, digest(this.pass));
  }

  /** A page can set no header but the protocols, and Stately's receiver takes nothing but a URL. */
  opensSocket(request: IncomingMessage): boolean {
    const offered = entryOf(request.headers['sec-websocket-protocol'], 'token.');
    const query = /\?(.*)/.exec(request.url ?? '')?.[1] ?? '';
    return (
      this.hasBearer(request) ||
      matches(offered && Buffer.from(offered, 'hex').toString(), this.token) ||
      // A plus is common in a token, and a space impossible.
      matches(new URLSearchParams(query.replaceAll('+', '%2B')).get('token'), this.token)
    );
  }

  /** The `set-cookie` that lets a browser in, or that takes its pass away. */
  cookie(request: IncomingMessage, isAllowed: boolean): string {
    return `${cookieName(request)}=${isAllowed ? this.pass : '; Max-Age=0'}; Path=/; HttpOnly; SameSite=Lax`;
  }
}
