import type { Logger } from 'pino';
import { systemClock, withDeadline } from '../base/clock.ts';

/** For a reader of the log that has stopped reading. */
const FLUSH_TIMEOUT = 2000;

/** Waits until the logger, stdout and stderr have written what they hold. */
export async function flushOutput(logger?: Logger, timeout = FLUSH_TIMEOUT): Promise<void> {
  const flushed = Promise.allSettled([
    logger && new Promise((resolve) => logger.flush(resolve)),
    ...[process.stdout, process.stderr].map(
      (stream) => stream.writableLength > 0 && new Promise((resolve) => stream.write('', resolve)),
    ),
  ]);
  await withDeadline<unknown>(systemClock, timeout, flushed, () => undefined);
}

/** Ends the process for bad usage or a bad definition. */
export async function refuse(message: string): Promise<never> {
  console.error(`statehost: ${message}`);
  await flushOutput();
  process.exit(2);
}
