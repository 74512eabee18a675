import { fork } from 'node:child_process';
import { once } from 'node:events';
import { serveInspector } from 'statehost/inspector';
import { compare, reportRatio, sibling, time } from './measure.mjs';
import { hostOf, plain } from './trees.mjs';

const viewer = fork(sibling('viewer.mjs'));

const start = (pages) => async () => {
  const host = hostOf(plain(1000));
  const inspector = pages && (await serveInspector(host, { address: 0 }));
  for (const page of pages ?? [])
    await Promise.all([once(viewer, 'message'), viewer.send(inspector.url + page)]);
  const took = await time(() => host.start());
  await host.stop();
  await inspector?.close();
  return took;
};

const starts = await compare(
  { without: start(), dashboard: start(['/']), both: start(['/', '/stately']) },
  31,
);
reportRatio('start of 1,000, dashboard attached / without', starts, 'dashboard', 'without', { atMost: 3 });
reportRatio('start of 1,000, Stately viewer too / without', starts, 'both', 'without', { atMost: 3 });
viewer.disconnect();
