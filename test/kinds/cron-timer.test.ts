import { createHost, tickService } from 'statehost';
import { expect, it, onTestFinished, vi } from 'vitest';
import { TestClock } from '../../src/testing/test-clock.ts';

const [MINUTE, HOUR] = [60_000, 3_600_000];

/** A cron job on simulated timers, whose wall clock can jump while they stand still. */
async function scheduled(cron, start, spec = {}) {
  const timers = new TestClock();
  let offset = Date.parse(`2027-06-01T${start}Z`);
  const now = vi.spyOn(Date, 'now').mockImplementation(() => timers.now() + offset);
  onTestFinished(() => now.mockRestore());
  const clock = {
    setTimeout: (...args) => timers.setTimeout(...args),
    clearTimeout: (timer) => timers.clearTimeout(timer),
  };
  const ticks = [];
  const tick = () => ticks.push(new Date(Date.now()).toISOString().slice(8, 16));
  const host = createHost(tickService({ name: 'job', cron, timezone: 'UTC', tick, ...spec }), {
    clock,
    logger: false,
  });
  await host.start();
  return { host, ticks, pass: (ms) => timers.advance(ms), jump: (ms) => (offset += ms) };
}

it.each([
  ['a suspend before the slot', '0 12 * * *', '03:00', 8 * HOUR, 2 * HOUR, ['01T12:00']],
  [
    'a suspend over several slots: once, at once',
    '0 * * * *',
    '03:10',
    8 * HOUR,
    HOUR,
    ['01T11:11', '01T12:00'],
  ],
  ['a jump back before the slot', '0 12 * * *', '11:00', -HOUR, 3 * HOUR, ['01T12:00']],
  ['a jump back over a nearer slot', '0 * * * *', '11:10', -11 * HOUR, HOUR, ['01T01:00']],
  ['a small jump back after the slot: not twice', '0 12 * * *', '11:59:30', -HOUR, 2 * HOUR, ['01T12:00']],
  ['the same, each minute', '* * * * *', '11:59:30', -2 * MINUTE, 3 * MINUTE, ['01T12:00', '01T12:01']],
  [
    'a large jump back: no long silence',
    '* * * * *',
    '11:59:30',
    -HOUR,
    2 * MINUTE,
    ['01T12:00', '01T11:02'],
  ],
  ['a jump back by half a day', '0 12 * * *', '11:59:30', -12 * HOUR, 13 * HOUR, ['01T12:00', '01T12:00']],
])('follows the wall clock through %s', async (_, cron, start, by, later, expected) => {
  const { ticks, pass, jump } = await scheduled(cron, start);
  await pass(MINUTE);
  jump(by);
  await pass(later);
  expect(ticks).toEqual(expected);
});

it('keeps a jitter that is longer than one look at the clock', async () => {
  using _ = vi.spyOn(Math, 'random').mockReturnValue(0.5);
  const { ticks, pass } = await scheduled('0 12 * * *', '11:59', { jitter: '10m' });
  await pass(HOUR);
  expect(ticks).toEqual(['01T12:05']);
});

it('keeps the time of the last tick through a suspend', async () => {
  const { host, pass, jump } = await scheduled('0 12 * * *', '11:59');
  await pass(MINUTE);
  jump(8 * HOUR);
  expect(host.describe().lastTick.at).toBeCloseTo(Date.parse('2027-06-01T12:00Z'), -4);
});
