import { existsSync } from 'node:fs';
import { mkdtemp, open, rmdir, symlink, unlink } from 'node:fs/promises';
import { join } from 'node:path';

/** A socket's address has 104 bytes on macOS and 108 on Linux, and Node may cut a longer one silently. */
const LONGEST_ADDRESS = 103;

/** Calls `use` with a path to `name` in `folder` that fits in a socket's address, and lasts for that call. */
export async function withShortPath<T>(
  folder: string,
  name: string,
  use: (path: string) => Promise<T>,
): Promise<T> {
  const path = join(folder, name);
  if (Buffer.byteLength(path) <= LONGEST_ADDRESS) return use(path);
  const withAlias = process.platform === 'linux' && existsSync('/proc/self/fd') ? byDescriptor : bySymlink;
  return withAlias(folder, (alias) => use(join(alias, name)));
}

/** Writes nothing, so it works in a container whose /tmp is read-only. */
async function byDescriptor<T>(folder: string, use: (alias: string) => Promise<T>): Promise<T> {
  const handle = await open(folder, 'r');
  try {
    return await use(`/proc/self/fd/${handle.fd}`);
  } finally {
    await handle.close();
  }
}

async function bySymlink<T>(folder: string, use: (alias: string) => Promise<T>): Promise<T> {
  // Not os.tmpdir(), which can be too long itself.
  const home = await mkdtemp('/tmp/statehost-');
  const alias = join(home, 'lock');
  try {
    await symlink(folder, alias);
    return await use(alias);
  } finally {
    await unlink(alias).catch(() => {});
    await rmdir(home).catch(() => {});
  }
}
