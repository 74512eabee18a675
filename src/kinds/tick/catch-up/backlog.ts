import { type CatchUpSettings, MOST_SLOTS } from './settings.ts';

/** Slots that are given up, from the one at `from` to the one at `to`. */
export interface Missed {
  readonly slots: number;
  /** False if there were too many to count, and `slots` is the least that there were. */
  readonly isExact: boolean;
  readonly from: number;
  readonly to: number;
  /** The last of them had left the window. Or else later slots crowded it out. */
  readonly isTooOld: boolean;
}

/** The slots that have come and have yet to run. It does no I/O, and is told the time. */
export class Backlog {
  /** The first slot that had not come at the last look. */
  upcoming: number;

  constructor(
    private readonly settings: CatchUpSettings,
    /** No slot of this schedule up to this time is left to run. */
    public done: number,
    /** Oldest first, at most `settings.most`. Given here, they are left over from a former schedule. */
    public due: readonly number[] = [],
  ) {
    this.upcoming = settings.slots.next(done);
  }

  /** When the first slot in line will be given up. */
  get expiresAt(): number {
    const { most, window } = this.settings;
    const tooOld = (this.due[0] ?? Infinity) + window + 1;
    return this.due.length < most ? tooOld : Math.min(tooOld, this.upcoming);
  }

  /** The slot of a former schedule that still waits. */
  get owed(): number | undefined {
    return this.due[0] !== undefined && this.due[0] <= this.done ? this.due[0] : undefined;
  }

  /** Takes in the slots that have come, and gives up those that are too old or too many. */
  look(now: number): Missed | undefined {
    const { slots, most, window } = this.settings;
    const passed = [...this.due];
    for (let count = 0; this.upcoming <= now && count < MOST_SLOTS; count++) {
      passed.push(this.upcoming);
      this.upcoming = slots.next(this.upcoming);
    }
    let isExact = true;
    if (this.upcoming <= now) {
      // Stepping through a long outage would block the event loop for minutes, so its middle goes uncounted.
      const latest = slots.latest(most + 1, now).filter((slot) => slot >= this.upcoming);
      isExact = latest[0] === this.upcoming;
      passed.push(...latest);
      this.upcoming = slots.next(now);
    }
    this.due = passed.slice(-most).filter((slot) => now - slot <= window);
    const count = passed.length - this.due.length;
    const [from, to] = [passed[0], passed[count - 1]];
    if (from === undefined || to === undefined) return undefined;
    this.done = Math.max(this.done, to);
    return { slots: count, isExact, from, to, isTooOld: now - to > window };
  }

  end(slot: number): void {
    this.due = this.due.filter((other) => other > slot);
    this.done = Math.max(this.done, slot);
  }
}
