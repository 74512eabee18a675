import { setTimeout as sleep } from 'node:timers/promises';
import { tickService } from 'statehost';
import { compare, reportRatio, time } from './measure.mjs';
import { hostOf, times } from './trees.mjs';

const TICKS = 100_000;
const microseconds = (ms) => (ms * 1000) / TICKS;

const loops = await compare({
  async host() {
    let left = TICKS;
    const tick = async ({ reschedule, shutdown }) => (--left > 0 ? reschedule() : shutdown());
    const host = hostOf([tickService({ name: 'spinner', tick })]);
    return microseconds(await time(() => host.start().then(() => host.done)));
  },
  async bare() {
    const tick = async () => {};
    const took = await time(async () => {
      for (let left = TICKS; left > 0; left--) {
        await tick();
        await new Promise((resolve) => setImmediate(resolve));
      }
    });
    return microseconds(took);
  },
});
reportRatio('rescheduled tick / await and setImmediate', loops, 'host', 'bare', { atMost: 2 }, 'µs');

// Both sizes ask for 10,000 ticks a second, so that they differ only in the number of tickers.
const cpuPerTick = (count) => async () => {
  let ticks = 0;
  const host = hostOf(
    times(count, (index) => tickService({ name: `t${index}`, interval: count / 10, tick: () => ticks++ })),
  );
  await host.start();
  await sleep(100);
  ticks = 0;
  const before = process.cpuUsage();
  await sleep(3000);
  const { user, system } = process.cpuUsage(before);
  const perTick = (user + system) / ticks;
  await host.stop();
  return perTick;
};
const crowds = await compare({ large: cpuPerTick(10_000), small: cpuPerTick(1000) }, 5);
reportRatio('CPU per tick: 10,000 tickers / 1,000', crowds, 'large', 'small', {}, 'µs');
