import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { service } from 'statehost';
import { compare, heapUsed, report, reportRatio, sibling, time } from './measure.mjs';
import { chain, hostOf, plain, startAndStop, tickers, times } from './trees.mjs';

const layered = await compare(
  {
    async host() {
      let below = [];
      const services = times(5, (layer) => {
        const needs = Object.fromEntries(below.map((need) => [need.name, need]));
        below = times(10, (index) =>
          service({ name: `s${layer}.${index}`, needs, onStart: () => sleep(20) }),
        );
        return below;
      });
      const host = hostOf(services.flat());
      const took = await time(() => host.start());
      await host.stop();
      return took;
    },
    path: () =>
      time(async () => {
        for (let layer = 0; layer < 5; layer++) await sleep(20);
      }),
  },
  21,
);
reportRatio('50 services in 5 layers / critical path', layered, 'host', 'path', { atMost: 1.15 });

// Each sample covers 10,000 services, so that a small tree pays its share of garbage collection.
const cycle = (make, count) => async () => {
  const repeats = 10_000 / count;
  const took = await time(async () => {
    for (let repeat = 0; repeat < repeats; repeat++) await startAndStop(make, count);
  });
  return took / repeats;
};

for (const [name, make] of Object.entries({ plain, tickers, chain })) {
  const sizes = await compare({ large: cycle(make, 10_000), small: cycle(make, 1000) }, 15);
  reportRatio(`start and stop, ${name}: 10,000 / 1,000`, sizes, 'large', 'small');
}

const crowd = (...args) => JSON.parse(execFileSync(process.execPath, [sibling('crowd.mjs'), ...args]));
const tenThousand = (name) => () => crowd(name, 10_000, 10).took;
const peaks = [];
const peers = await compare(
  {
    host: tenThousand('statehost'),
    avvio: tenThousand('avvio'),
    effect: tenThousand('effect'),
    actors: tenThousand('actors'),
    large() {
      const { took, peak } = crowd('statehost', 100_000, 1);
      peaks.push(peak);
      return took;
    },
  },
  5,
);
reportRatio('start and stop of 10,000 / avvio', peers, 'host', 'avvio', { atMost: 2 });
reportRatio("start and stop of 10,000 / Effect's Layer", peers, 'host', 'effect');
reportRatio('10,000 XState actors that do nothing / avvio', peers, 'actors', 'avvio');
reportRatio('start and stop: 100,000 / 10,000', peers, 'large', 'host');
report('peak memory of 100,000, MB', Math.max(...peaks));

for (const [name, make] of Object.entries({ service: plain, 'tick service': tickers })) {
  const { bytes } = await compare(
    {
      async bytes() {
        const before = heapUsed();
        const host = hostOf(make(10_000));
        await host.start();
        await sleep(0);
        const grown = heapUsed() - before;
        await host.stop();
        return grown / 10_000;
      },
    },
    3,
  );
  report(`heap per idle ${name}, KB`, bytes / 1024, { atMost: make === plain ? 5 : 8 });
}
