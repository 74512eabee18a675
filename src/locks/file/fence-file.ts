/** The last fence that was granted, in a regular file: backups skip sockets, and a power cut can lose one. */
import { readFile } from 'node:fs/promises';
import { isRecord } from '../../base/fields.ts';
import { except } from './codes.ts';
import type { LockFolder } from './folder.ts';

const NAME = 'statehost.fence.json';
const VERSION = 1;

/** 0 if there has been no holder. */
export async function readFence(folder: LockFolder): Promise<number> {
  const path = folder.pathOf(NAME);
  const text = await readFile(path, 'utf8').catch(except('ENOENT'));
  if (text === undefined) return 0;
  const { version, fence } = parse(text);
  if (typeof version === 'number' && version > VERSION) {
    throw new Error(
      `${path} has version ${version}, and this release reads version ${VERSION}. Upgrade statehost.`,
    );
  }
  if (version === VERSION && canRise(fence)) return fence;
  throw new Error(
    `${path} is damaged. Write {"version":${VERSION},"fence":N} to it, where N is no lower than any fence so far.`,
  );
}

export function writeFence(folder: LockFolder, fence: number, signal: AbortSignal): Promise<void> {
  return folder.replace(NAME, `${JSON.stringify({ version: VERSION, fence })}\n`, () =>
    signal.throwIfAborted(),
  );
}

const canRise = (fence: unknown): fence is number =>
  typeof fence === 'number' && Number.isInteger(fence) && fence >= 0 && fence < Number.MAX_SAFE_INTEGER;

function parse(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    return isRecord(value) ? value : {};
  } catch {
    return {};
  }
}
