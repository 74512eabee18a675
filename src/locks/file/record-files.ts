/** One file for each service, so that a holder which runs only some of them leaves the others' alone. */
import { readFile } from 'node:fs/promises';
import { describe } from '../../base/errors.ts';
import type { RecordDriver } from '../../base/lock.ts';
import { except } from './codes.ts';
import type { Held } from './contender.ts';
import { type LockFolder, recordName } from './folder.ts';

export function recordFiles(folder: LockFolder): RecordDriver<Held> {
  const pathOf = (key: string): string => folder.pathOf(recordName(key));
  // The system's own message names a scratch file, or none.
  const naming = (key: string) => (cause: unknown) => {
    throw new Error(`${pathOf(key)}: ${describe(cause)}`, { cause });
  };
  return {
    read: (_, key) => readFile(pathOf(key), 'utf8').catch(except('ENOENT')).catch(naming(key)),
    write: ({ confirm }, key, text) => folder.replace(recordName(key), text, confirm).catch(naming(key)),
    placeOf: (_, key) => pathOf(key),
  };
}
