import { setMaxListeners } from 'node:events';
import { unlessAborted } from './abort.ts';
import { type Clock, startTimer } from './clock.ts';
import { deferred } from './deferred.ts';
import { type Duration, parseDuration } from './duration.ts';
import { checkFields, duration, required } from './fields.ts';

/** Waits on `clock`. Rejects when `signal` aborts. */
export async function sleep(clock: Clock, time: Duration, signal: AbortSignal): Promise<void> {
  checkFields('sleep()', { duration: time }, { duration: required(duration) });
  // Many sleeps at once are no leak, though Node would warn of one.
  setMaxListeners(Infinity, signal);
  const { promise, resolve } = deferred();
  const cancel = startTimer(clock, parseDuration(time), resolve);
  await unlessAborted(signal, promise).finally(cancel);
}
