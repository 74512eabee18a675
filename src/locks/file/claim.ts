import { once } from 'node:events';
import type { BigIntStats } from 'node:fs';
import { chmod, link, lstat, unlink } from 'node:fs/promises';
import { createServer, type Socket } from 'node:net';
import { except } from './codes.ts';
import { claimName, type LockFolder, scratchName } from './folder.ts';
import { withShortPath } from './short-path.ts';

/** A listening socket, named for a fence. Standbys stay connected to it, and so learn of its end at once. */
export class Claim {
  readonly name: string;
  private readonly standbys = new Set<Socket>();
  private readonly server = createServer((standby) => this.admit(standby));
  private inode?: BigIntStats;

  constructor(
    private readonly folder: LockFolder,
    readonly fence: number,
  ) {
    this.name = claimName(fence);
    // A failure to accept, as for want of file descriptors, leaves the socket listening and the lock held.
    this.server.on('error', () => {});
  }

  /**
   * False if another was first. It listens before it takes its name: between `bind` and `listen` a socket
   * refuses, as a dead one does. And Node deletes the name that it listened on, while this one must stay.
   */
  async publish(): Promise<boolean> {
    const scratch = scratchName();
    await withShortPath(this.folder.path, scratch, (path) =>
      // Without `exclusive`, the primary of a cluster would own a worker's socket.
      once(this.server.listen({ path, exclusive: true }), 'listening'),
    );
    const path = this.folder.pathOf(scratch);
    try {
      // The folder decides who takes part. Any of them must be able to see that this socket is dead.
      await chmod(path, 0o666);
      this.inode = await lstat(path, { bigint: true });
      await link(path, this.folder.pathOf(this.name));
      return true;
    } catch (error) {
      // ENOENT: a new holder has swept the scratch name away.
      return except('EEXIST', 'ENOENT')(error) ?? false;
    } finally {
      await unlink(path).catch(() => {});
    }
  }

  /** Whether a newcomer would find this very socket. */
  async isInPlace(): Promise<boolean> {
    const path = this.folder.pathOf(this.name);
    const found = await lstat(path, { bigint: true }).catch(except('ENOENT', 'ENOTDIR'));
    return found !== undefined && found.ino === this.inode?.ino && found.dev === this.inode.dev;
  }

  /** Frees the lock. The name stays, so that nobody takes this fence again. */
  close(): void {
    this.server.close();
    for (const standby of this.standbys) standby.destroy();
  }

  private admit(standby: Socket): void {
    this.standbys.add(standby);
    standby.on('error', () => {}).on('close', () => this.standbys.delete(standby));
    standby.resume();
  }
}
