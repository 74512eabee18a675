import timers from 'node:timers';
import { type Deferred, deferred } from '../../base/async/promises.ts';

/** Taken at import, since a test runner's fake timers replace the module's own. */
const { setImmediate } = timers;

export interface Merging {
  /** The most items in one statement. */
  readonly size: number;
  /** The most statements at once. Items that come meanwhile wait for the next. */
  readonly width: number;
}

/**
 * Turns a function of many items into a function of one. The calls of one turn of the event loop share a statement,
 * and so a round trip and a flush to disk. `run` gives a result for each item, in order.
 */
export function merged<Item, Result>(
  { size, width }: Merging,
  run: (items: Item[]) => Promise<Result[]>,
): (item: Item) => Promise<Result> {
  const waiting: { item: Item; result: Deferred<Result> }[] = [];
  let running = 0;
  let isScheduled = false;

  function schedule(): void {
    if (isScheduled || waiting.length === 0 || running === width) return;
    isScheduled = true;
    setImmediate(send);
  }

  async function send(): Promise<void> {
    const batch = waiting.splice(0, size);
    isScheduled = false;
    running++;
    schedule();
    try {
      const results = await run(batch.map(({ item }) => item));
      for (const [index, { result }] of batch.entries()) result.resolve(results[index] as Result);
    } catch (error) {
      for (const { result } of batch) result.reject(error);
    }
    running--;
    schedule();
  }

  return (item) => {
    const result = deferred<Result>();
    waiting.push({ item, result });
    schedule();
    return result.promise;
  };
}
