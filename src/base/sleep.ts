import { setMaxListeners } from 'node:events';
import { unlessAborted } from './async/abort.ts';
import { deferred } from './async/promises.ts';
import { checkFields, duration, required } from './spec/fields.ts';
import { type Clock, startTimer } from './time/clock.ts';
import { type Duration, parseDuration } from './time/duration.ts';

/** Waits on `clock`. Rejects when `signal` aborts. */
export async function sleep(clock: Clock, time: Duration, signal: AbortSignal): Promise<void> {
  checkFields('sleep()', { duration: time }, { duration: required(duration) });
  // Many sleeps at once are no leak, though Node would warn of one.
  setMaxListeners(Infinity, signal);
  const { promise, resolve } = deferred();
  const cancel = startTimer(clock, parseDuration(time), resolve);
  await unlessAborted(signal, promise).finally(cancel);
}
