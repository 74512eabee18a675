/** XState's clock. With `now`, as `SimulatedClock` has, cron and measured times follow it too. */
export interface Clock {
  setTimeout(callback: () => void, ms: number): unknown;
  clearTimeout(handle: unknown): void;
  now?(): number;
  /** Its `now` always keeps step with its timers, so cron need not keep looking at it. */
  readonly neverJumps?: boolean;
}

export const systemClock: Clock = {
  setTimeout: (callback, ms) => setTimeout(callback, ms),
  clearTimeout: (handle) => clearTimeout(handle as NodeJS.Timeout),
};

/** For measuring how long something took. */
export const monotonicTime = (clock: Clock): number => clock.now?.() ?? performance.now();

export const wallTime = (clock: Clock): number => clock.now?.() ?? Date.now();

export type Cancel = () => void;

// Node fires a longer timer at once.
const LONGEST_TIMER = 2 ** 31 - 1;

const never: Cancel = () => {};

/** A timer of any length. `Infinity` never fires. */
export function startTimer(clock: Clock, ms: number, callback: () => void): Cancel {
  if (ms === Infinity) return never;
  if (ms <= LONGEST_TIMER) {
    const handle = clock.setTimeout(callback, ms);
    return () => clock.clearTimeout(handle);
  }
  const began = clock.now?.() ?? 0;
  let cancel = startTimer(clock, LONGEST_TIMER, () => {
    const left = ms - (clock.now ? clock.now() - began : LONGEST_TIMER);
    if (left > 0) cancel = startTimer(clock, left, callback);
    else callback();
  });
  return () => cancel();
}

/** Settles as `work` does, or with what `late` returns once `ms` have passed. */
export function withDeadline<T>(clock: Clock, ms: number, work: Promise<T>, late: () => T): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = startTimer(clock, ms, () => resolve(late()));
    work.then(resolve, reject).finally(cancel);
  });
}
