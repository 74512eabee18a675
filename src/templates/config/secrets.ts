/** Tells a `NAME_FILE` that gives `NAME` its value from one that is only a path. */
import { resolve } from 'node:path';
import type { Variable } from './entries.ts';
import type { Place } from './place.ts';
import { readSecret } from './text.ts';

/** Not `__FILE`, which spells the key `file`. */
export const FILE_SUFFIX = /(?<=[^_])_FILE$/i;

/** By custom a path, under any prefix, though a schema may well have the key `env` or `log`. */
const OWN_PATH = /^(ENV|DOTENV|CONFIG|LOG|PID|LOCK)_FILE$/i;

/** Other programs read these. `SSL_CERT_FILE` is OpenSSL's list of authorities, and no server's certificate. */
const FOREIGN_PATH = /^((NIX_)?SSL_CERT|COMPOSE|(AWS|PIP)_CONFIG|AWS_SHARED_CREDENTIALS)_FILE$/i;

export const namesFile = ({ text }: Variable, file: string | undefined): boolean =>
  file !== undefined && resolve(text) === resolve(file);

/** `bare` is the name without its prefix, and `file` the one with the settings. */
export const isOnlyPath = (variable: Variable, bare: string, file: string | undefined): boolean =>
  OWN_PATH.test(bare) || FOREIGN_PATH.test(variable.name) || namesFile(variable, file);

/** For an object, only a file with a JSON object has a value: `DB_FILE` may as well be the database itself. */
export async function secretFor(place: Place, file: string, where: string): Promise<string | undefined> {
  if (!place.takesOnlyObject) return readSecret(file, where);
  const text = await readSecret(file, where).catch(() => '');
  return text.trimStart().startsWith('{') ? text : undefined;
}
