import { statSync } from 'node:fs';

export const MISSING = 'missing';

/** Differs after each save of the file, in place or by rename. */
export function stampOf(path: string): string {
  try {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    return stats?.isFile() ? `${stats.size}:${stats.ino}:${stats.mtimeNs}` : MISSING;
  } catch {
    return MISSING;
  }
}

/** Editors empty a file, or move it away, before they write it. */
export const mayBeHalfSaved = (stamp: string): boolean => stamp === MISSING || stamp.startsWith('0:');
