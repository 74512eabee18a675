/** Checks connection strings. No error repeats one, since it may hold a password. */
import type { Client } from 'pg';
import { invalid } from '../../base/errors.ts';
import { checkFields, field, required } from '../../base/spec/fields.ts';

export const urlField = {
  ...field('a postgres:// URL', (value) => typeof value === 'string' && /^postgres(ql)?:\/\//.test(value)),
  secret: true,
};

/** The judge is pg's own parser, which takes more than `new URL` does, such as an empty host. */
export function checkUrl(PgClient: typeof Client, url: string): void {
  checkFields('postgresLock()', { url }, { url: required(urlField) });
  try {
    new PgClient({ connectionString: url });
  } catch (error) {
    const { code, name } = error as NodeJS.ErrnoException;
    // Other errors, such as a missing certificate file, may be over by the time of the connection.
    if (code !== 'ERR_INVALID_URL' && name !== 'URIError') return;
    // No cause: the parser's error can hold the URL.
    throw invalid(
      'postgresLock(): "url" cannot be parsed. Write it as postgres://user:password@host:port/database, ' +
        'with one host, and pass the user and the password through encodeURIComponent.',
    );
  }
}
