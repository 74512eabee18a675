import { service } from 'statehost';
import { compare, heapUsed, report, reportRatio, time } from './measure.mjs';
import { hostOf, tickers } from './trees.mjs';

async function repeat(count, task) {
  for (let index = 0; index < count; index++) await task(index);
}

let names = 0;
async function addAndRemove(host) {
  const tenant = service({ name: `tenant${names++}`, onStart() {}, onStop() {} });
  await host.add(tenant);
  await host.remove(tenant);
}

// Restarts at once, or 100,000 timers of 1 ms would take minutes. Deadlines keep real timers.
const clock = {
  setTimeout: (callback, ms) => (ms === 0 ? void setImmediate(callback) : setTimeout(callback, ms)),
  clearTimeout,
};
let crash;
let onBack;
const flaky = service({
  name: 'flaky',
  restart: { max: Infinity, delay: 0 },
  onStart: ({ fail }) => (crash = fail),
});
const user = service({ name: 'user', needs: { flaky }, onStart: () => void setImmediate(() => onBack?.()) });
const crashOnce = () =>
  new Promise((resolve) => {
    onBack = resolve;
    crash(new Error('crash'));
  });

const cycles = {
  'restarts after a failure': crashOnce,
  'calls of restart()': (host) => host.restart(flaky),
  'add/remove cycles': addAndRemove,
};
for (const [name, cycle] of Object.entries(cycles)) {
  const host = hostOf([flaky, user], { clock });
  await host.start();
  await new Promise(setImmediate);
  await repeat(1000, () => cycle(host));
  const before = heapUsed();
  await repeat(100_000, () => cycle(host));
  await new Promise(setImmediate);
  report(`heap growth over 100,000 ${name}, MB`, (heapUsed() - before) / 2 ** 20, { atMost: 2 });
  await host.stop();
}

// Among tick services, so that each of the others has a timer pending.
const [large, small] = [10_000, 100].map((count) => hostOf([flaky, ...tickers(count)]));
await Promise.all([large.start(), small.start()]);
for (const [name, cycle] of Object.entries({
  'add and remove': addAndRemove,
  restart: (host) => host.restart(flaky),
})) {
  const costIn = (host) => () => time(() => repeat(1000, () => cycle(host)));
  const costs = await compare({ large: costIn(large), small: costIn(small) }, 15);
  reportRatio(`${name} one among 10,000 / among 100`, costs, 'large', 'small', { atMost: 2 }, 'µs');
}
await Promise.all([large.stop(), small.stop()]);
