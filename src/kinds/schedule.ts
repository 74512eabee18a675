import { createRequire } from 'node:module';
import { DEFAULT_DELAYS } from '../../machines/default-delays.ts';
import { toMs } from '../base/duration.ts';
import { describe, invalid } from '../base/errors.ts';
import type { TickServiceSpec } from '../tree/types.ts';

export interface Schedule {
  readonly ticksAtStart: boolean;
  /** NaN with `cron`. */
  readonly interval: number;
  readonly jitter: number;
  /** How long to wait from `now`. `served` is the wall time that the tick before was due at, or 0. */
  pause(now: number, served: number): number;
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
    pause: cron === undefined ? () => every : readCron(owner, cron, timezone),
  };
}

function readCron(owner: string, pattern: string, timezone?: string): Schedule['pause'] {
  // Loaded here, so that programs without cron do not pay for it at launch.
  const { Cron }: typeof import('croner') = createRequire(import.meta.url)('croner');
  try {
    new Intl.DateTimeFormat('en', { timeZone: timezone });
  } catch {
    throw invalid(`${owner}: "timezone" must be an IANA name such as 'Europe/Paris', not '${timezone}'.`);
  }
  try {
    const cron = new Cron(pattern, { timezone });
    if (!cron.nextRun()) throw new Error('it matches no time to come');
    // A timer can fire a moment before the wall clock reaches its slot, which must not run twice.
    return (now, served) => (cron.nextRun(new Date(Math.max(now, served)))?.getTime() ?? Infinity) - now;
  } catch (error) {
    throw invalid(`${owner}: "cron" cannot be '${pattern}': ${describe(error)}`);
  }
}
