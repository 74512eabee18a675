import { DEFAULT_DELAYS } from '../../machines/default-delays.ts';
import { toMs } from '../base/duration.ts';
import { describe, invalid } from '../base/errors.ts';
import { loadPackage } from '../base/own-files.ts';
import type { TickServiceSpec } from '../tree/types.ts';

export type NextSlot = (after: number) => number;

export interface Schedule {
  readonly ticksAtStart: boolean;
  /** NaN with `cron`. */
  readonly interval: number;
  readonly jitter: number;
  /** With `cron`: the first slot after a wall time. */
  readonly nextSlot?: NextSlot;
}

type Timing = Pick<TickServiceSpec, 'interval' | 'cron' | 'timezone' | 'jitter'>;

export function readSchedule(owner: string, { interval, cron, timezone, jitter }: Timing): Schedule {
  if (cron !== undefined && interval !== undefined)
    throw invalid(`${owner} has "cron" and "interval". Keep one.`);
  if (cron === undefined && timezone !== undefined) throw invalid(`${owner} has a "timezone" but no "cron".`);
  const every = toMs(interval, DEFAULT_DELAYS.tickService.tickDelay);
  return {
    ticksAtStart: cron === undefined,
    interval: cron === undefined ? every : Number.NaN,
    jitter: toMs(jitter, 0),
    nextSlot: cron === undefined ? undefined : readCron(owner, cron, timezone),
  };
}

function readCron(owner: string, pattern: string, timezone?: string): NextSlot {
  const { Cron } = loadPackage<typeof import('croner')>(`${owner}: "cron"`, 'croner');
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone });
  } catch {
    throw invalid(`${owner}: "timezone" must be an IANA name such as 'Europe/Paris', not '${timezone}'.`);
  }
  try {
    const cron = new Cron(pattern, { timezone });
    if (!cron.nextRun()) throw new Error('it matches no time to come');
    return (after) => cron.nextRun(new Date(after))?.getTime() ?? Infinity;
  } catch (error) {
    throw invalid(`${owner}: "cron" cannot be '${pattern}': ${describe(error)}`);
  }
}
