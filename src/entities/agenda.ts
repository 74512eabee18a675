import { type Deferred, deferred } from '../base/async/promises.ts';
import { type Cancel, type Clock, startTimer, wallTime, withDeadline } from '../base/time/clock.ts';
import { WRITER } from './entity.ts';
import type { Reports } from './reports.ts';
import type { Found, PollQuery, Table } from './stores/store.ts';

export interface AgendaSettings {
  readonly clock: Clock;
  readonly table: Table;
  readonly reports: Reports;
  readonly versions: readonly string[];
  readonly keepDone: number;
  /** How many more invocations this replica can run. */
  room(): number;
  /** Does whatever is due for a key. Resolves with false if the store has failed. */
  attend(key: string): Promise<boolean>;
}

/** How long the process that wrote a row has to act on it, before others try too. */
export const HEAD_START = 250;

const POLL_INTERVAL = 1000;

/** A row of another version that is this far overdue has no replica of its own. */
const STRANDED_AFTER = 30_000;

/** The most rows of each kind in one poll. During a backlog, a call can queue behind this many steps. */
const PAGE = 200;

/**
 * Knows when entities need attention. Only those that are due within two polls have a timer in memory.
 * The others are only in the store, where the poll finds them in time.
 */
export class Agenda {
  private readonly alarms = new Map<string, { at: number; cancel: Cancel }>();
  private readonly interval: number;
  // A backlog is polled far more often than once a second, and these two would read all of it.
  private readonly mayCount = this.atMostEvery(POLL_INTERVAL / 2);
  private readonly mayLookForStranded = this.atMostEvery(STRANDED_AFTER);
  private pause?: Deferred<void>;
  private isWoken = false;
  private isClosed = false;

  constructor(private readonly settings: AgendaSettings) {
    // A simulated clock can then pass a month without a poll for each second of it.
    this.interval = settings.table.isShared ? POLL_INTERVAL : Infinity;
  }

  private get now(): number {
    return wallTime(this.settings.clock);
  }

  /** Replaces what is known of a key. `at` is `Infinity` if it needs nothing. */
  note(key: string, at: number, writer = WRITER): void {
    this.alarms.get(key)?.cancel();
    this.alarms.delete(key);
    if (at !== Infinity && at <= this.now + 2 * this.interval) this.setAlarm(key, turnOf(at, writer));
  }

  /** Polls now, and not at the end of the pause. */
  wake(): void {
    this.isWoken = true;
    this.pause?.resolve();
  }

  close(): void {
    this.isClosed = true;
    this.wake();
    for (const { cancel } of this.alarms.values()) cancel();
    this.alarms.clear();
  }

  /** Polls until `close`. It never rejects. */
  async run(): Promise<void> {
    const { clock, reports } = this.settings;
    while (!this.isClosed) {
      this.isWoken = false;
      const wait = await this.poll().catch((error) => {
        if (!this.isClosed) reports.storeError(error);
      });
      if (wait !== undefined && (wait <= 0 || this.isWoken)) continue;
      this.pause = deferred();
      if (!this.isClosed) await withDeadline(clock, wait ?? POLL_INTERVAL, this.pause.promise, () => {});
    }
  }

  /** Resolves with the wait until the next poll, or with nothing if the store has failed. */
  private async poll(): Promise<number | undefined> {
    const { table, reports, versions, keepDone, attend } = this.settings;
    const ranges = this.ranges();
    const { found, failing, stranded } = await table.poll({
      versions,
      ranges,
      countsFailing: this.mayCount(),
      strandedSince: this.mayLookForStranded() ? Math.ceil(this.now - STRANDED_AFTER) : undefined,
    });
    if (this.isClosed) return 0;
    if (stranded) reports.warnOfStranded(stranded);
    if (failing !== undefined) reports.setFailing(failing);

    const timeOf = ({ field, at, writer }: Found): number =>
      turnOf(field === 'doneAt' ? at + keepDone : at, writer);
    const { now } = this;
    const due = new Set(found.filter((one) => timeOf(one) <= now).map(({ key }) => key));
    for (const one of found) if (timeOf(one) > now) this.setAlarm(one.key, timeOf(one));
    if ((await Promise.all([...due].map(attend))).includes(false)) return undefined;

    reports.storeWorks();

    // Behind a full page there may be more, which are needed once its last row has been dealt with.
    const ends = ranges.flatMap(({ field, limit }) => {
      const page = found.filter((one) => one.field === field);
      return page.length === limit ? Math.max(...page.map(timeOf)) - this.now : [];
    });
    return Math.min(this.interval, ...ends);
  }

  private atMostEvery(ms: number): () => boolean {
    let last = -Infinity;
    return () => {
      if (Math.abs(this.now - last) < ms) return false;
      last = this.now;
      return true;
    };
  }

  private ranges(): PollQuery['ranges'] {
    const { keepDone, room } = this.settings;
    const until = Math.min(Math.ceil(this.now + 2 * this.interval), Number.MAX_SAFE_INTEGER - 1);
    const ranges: PollQuery['ranges'] = [
      { field: 'dueAt', until, limit: PAGE },
      { field: 'runAt', until, limit: Math.min(PAGE, room()) },
      { field: 'doneAt', until: Math.ceil(until - keepDone), limit: keepDone === Infinity ? 0 : PAGE },
    ];
    return ranges.filter(({ limit }) => limit > 0);
  }

  /** An earlier alarm stays, as a poll can be older than what this replica has written since. */
  private setAlarm(key: string, at: number): void {
    const earlier = this.alarms.get(key);
    if (this.isClosed || (earlier && earlier.at <= at)) return;
    earlier?.cancel();
    const cancel = startTimer(this.settings.clock, Math.max(0, at - this.now), () => {
      this.alarms.delete(key);
      void this.settings.attend(key);
    });
    this.alarms.set(key, { at, cancel });
  }
}

const turnOf = (at: number, writer: string): number => (writer === WRITER ? at : at + HEAD_START);
