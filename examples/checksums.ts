/**
 * Keeps a SHA-256 manifest of a folder up to date.
 *
 *     CHECKSUMS_FOLDER=photos CHECKSUMS_MANIFEST=photos.sha256 statehost run examples/checksums.ts
 *     sha256sum -c photos.sha256
 */
import { createHash } from 'node:crypto';
import { createReadStream, watch } from 'node:fs';
import { mkdir, readdir, rename, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type AnyService, orchestrator, service, tickService } from 'statehost';

const BATCH_SIZE = 50;

export default function checksums({
  folder = process.env.CHECKSUMS_FOLDER ?? fileURLToPath(new URL('../machines', import.meta.url)),
  output = process.env.CHECKSUMS_MANIFEST ?? '.data/SHA256SUMS',
} = {}): AnyService {
  const root = resolve(folder);
  const target = resolve(output);
  const draft = `${target}.tmp`;

  /** Owns the manifest. A reader sees the old file or the new one, never half of either. */
  const manifest = service({
    name: 'manifest',
    async onStart({ log }) {
      await mkdir(dirname(target), { recursive: true });
      const files = new Map<string, { version: string; hash?: string }>();
      let saved: string | undefined;
      async function save(): Promise<void> {
        const sorted = [...files].sort(([a], [b]) => (a < b ? -1 : 1));
        const text = sorted.map(([path, { hash }]) => (hash ? manifestLine(path, hash) : '')).join('');
        if (text === saved) return;
        await writeFile(draft, text, { flush: true });
        await rename(draft, target);
        saved = text;
        log.info(`wrote the manifest; check it with: sha256sum -c ${output}`);
      }
      return { files, save };
    },
  });

  /** Hashes what has changed, a batch a tick, and saves when nothing is left. */
  const hasher = tickService({
    name: 'hasher',
    needs: { manifest },
    onStart: (): string[] => [],
    async tick({ deps: { manifest }, resource: queue, signal, reschedule, log }) {
      // A tick that works on an old list may have used up a wake, so another has to look again.
      if (queue.length > 0) reschedule();
      else {
        const found = new Set(await listFiles(root));
        for (const own of [target, draft]) found.delete(own);
        for (const path of manifest.files.keys()) if (!found.has(path)) manifest.files.delete(path);
        for (const path of found) {
          if ((await versionOf(path)) !== manifest.files.get(path)?.version) queue.push(path);
        }
      }
      for (const path of queue.splice(0, BATCH_SIZE)) {
        const version = await versionOf(path);
        const hash = await sha256(path, signal).catch((error) => {
          signal.throwIfAborted();
          log.warn(`left out ${path}: ${error.message}`);
          return undefined;
        });
        manifest.files.set(path, { version, hash });
      }
      if (queue.length > 0) reschedule();
      else await manifest.save();
    },
  });

  /** Wakes the hasher whenever something in the folder changes. */
  const watcher = service({
    name: 'watcher',
    onStart: () => readdir(root).then(() => {}),
    async serve({ signal, wake }) {
      while (!signal.aborted) {
        const round = new AbortController();
        const end = (): void => round.abort();
        const changed = new Promise((resolve) => round.signal.addEventListener('abort', resolve));
        signal.addEventListener('abort', end, { signal: round.signal });
        try {
          // A watch per folder: `recursive` loses track of replaced files on Linux.
          await listFiles(root, (path) => watch(path, { signal: round.signal }, end).on('error', end));
          wake(hasher);
          await changed;
        } finally {
          end();
        }
        // Lets a burst of changes pass.
        await sleep(50, undefined, { signal });
      }
    },
  });

  return orchestrator({ name: 'checksums', services: [manifest, hasher, watcher] });
}

/** Regular files, at any depth. `enter` sees each folder before it is read. */
async function listFiles(folder: string, enter?: (folder: string) => void): Promise<string[]> {
  enter?.(folder);
  const found: string[][] = [];
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isFile()) found.push([path]);
    else if (entry.isDirectory()) found.push((await listFiles(path, enter).catch(unlessGone)) ?? []);
  }
  return found.flat();
}

/** Changes whenever the file does. */
async function versionOf(path: string): Promise<string> {
  const stats = await stat(path, { bigint: true }).catch(unlessGone);
  return stats ? `${stats.ino}:${stats.size}:${stats.ctimeNs}` : 'gone';
}

function unlessGone(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
  return undefined;
}

async function sha256(path: string, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { signal })) hash.update(chunk);
  return hash.digest('hex');
}

/** As sha256sum writes it: a leading backslash says that the name has escapes. */
function manifestLine(path: string, hash: string): string {
  const escaped = path.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  return `${escaped === path ? '' : '\\'}${hash}  ${escaped}\n`;
}
