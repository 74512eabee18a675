/** Who is in a process group. A signal cannot tell, since zombies accept one too. */
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { constants } from 'node:os';

export interface GroupMember {
  readonly pid: number;
  /** Whether the system discards this signal for it, as after `trap '' TERM`. */
  ignores(signal: NodeJS.Signals): boolean;
}

/** Places in /proc/<pid>/stat, counted from after the name. */
const AT = { state: 0, group: 2, threads: 17, ignored: 30 };

/** The members that have not exited, or `undefined` on a system that does not tell. */
export function livingMembers(group: number): GroupMember[] | undefined {
  try {
    // The /proc of another PID namespace has other numbers.
    if (readlinkSync('/proc/self') !== String(process.pid)) return undefined;
    return readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) && read(Number(name), group)) || []);
  } catch {
    return undefined;
  }
}

function read(pid: number, group: number): GroupMember | undefined {
  let stat: string;
  try {
    stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
  } catch {
    // It has gone since the listing, or is another user's.
    return undefined;
  }
  const values = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  // A process also shows as a zombie when only its first thread has ended.
  const hasExited = values[AT.state] === 'Z' && Number(values[AT.threads]) <= 1;
  if (Number(values[AT.group]) !== group || hasExited) return undefined;
  const ignored = Number(values[AT.ignored]);
  return { pid, ignores: (signal) => ((ignored >>> (constants.signals[signal] - 1)) & 1) === 1 };
}
