import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** A file of the build that runs in a thread or a process of its own, by its path from the package's root. */
export function ownFile(path: string): string {
  return join(dirname(createRequire(import.meta.url).resolve('statehost/package.json')), path);
}
