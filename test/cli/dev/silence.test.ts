import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Heartbeat } from '../../../src/cli/dev/launcher.ts';
import { Reporter } from '../../../src/cli/dev/reporter.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

it('warns once each time that the program misses five beats in a row', () => {
  const warn = vi.fn();
  const heartbeat = new Heartbeat(warn);
  const counts = [4000, 4000, 60_000, 5000].map((silence) => {
    heartbeat.beat();
    vi.advanceTimersByTime(silence);
    return warn.mock.calls.length;
  });
  heartbeat.close();
  expect([counts, vi.getTimerCount()]).toEqual([[0, 0, 1, 2], 0]);
});

it('warns of a load that does not end, and of no other', async () => {
  const warn = vi.fn();
  const reporter = new Reporter({ warn });
  await reporter.whileLoading(Promise.resolve());
  await expect(reporter.whileLoading(Promise.reject(new Error('oops')))).rejects.toThrow('oops');
  void reporter.whileLoading(new Promise(() => {}));
  vi.advanceTimersByTime(60_000);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('still loading after 10 s')]]);
});
