import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

const LOCK_FILES = ['package-lock.json', 'pnpm-lock.yaml', 'yarn.lock', 'bun.lock'];

/** The files that a process reads only once, each with the reason why a change needs a new one. */
export function foundationsOf(entry: string, envFiles: readonly string[] = []): Map<string, string> {
  const found = new Map(envFiles.map((file) => [resolve(file), 'variables are read once']));
  for (let folder = dirname(entry); folder !== dirname(folder); folder = dirname(folder)) {
    const tsconfig = join(folder, 'tsconfig.json');
    if (entry.endsWith('ts') && existsSync(tsconfig)) found.set(tsconfig, 'compiler options are read once');
    if (!existsSync(join(folder, 'package.json'))) continue;
    for (const name of ['package.json', ...LOCK_FILES])
      found.set(join(folder, name), 'dependencies cannot be swapped');
  }
  return found;
}
