/**
 * A program whose services misbehave, one for each level of docs/containment.md.
 *
 *     npx statehost run examples/containment.ts --inspect-control
 *
 * Open the dashboard, and click a service to read its errors. `clock` ticks on through all of it.
 * To end the show, click `named` and press Reload.
 */
import { orchestrator, type RunOptions, service, tickService } from 'statehost';
import { isolatedService } from 'statehost/isolate';

/** In ms. Each fault comes after a few of these. */
const BEAT = Number(process.env.CONTAINMENT_BEAT ?? 2000);

/** Slow enough to see on the dashboard. */
const restart = { max: Infinity, delay: BEAT, maxDelay: BEAT };

const clock = tickService({ name: 'clock', interval: BEAT / 4, tick() {} });

/** A forgotten catch stops the host, but the error says whose it was. */
const named = service({
  name: 'named',
  onReload: () => void setTimeout(() => JSON.parse('<html>')),
});

/** The same mistake with `contain` fails this service alone. */
const contained = service({
  name: 'contained',
  contain: true,
  restart,
  onStart: ({ defer }) => defer(setTimeout(() => JSON.parse('<html>'), 3 * BEAT)),
});

/** Its feed dries up with no error. Only asking finds that out. */
const checked = service({
  name: 'checked',
  restart,
  liveness: { interval: BEAT, failures: 2 },
  onStart: () => ({ lastMessageAt: Date.now() }),
  isAlive: ({ resource }) => Date.now() - resource.lastMessageAt < 2.5 * BEAT,
});

/** It blocks the event loop, and so every service here. The watchdog names it. */
const stalls = tickService({
  name: 'stalls',
  interval: 6 * BEAT,
  async tick({ sleep }) {
    await sleep(BEAT);
    for (const until = Date.now() + 600; Date.now() < until; );
  },
});

/** In a process of its own, what nothing else survives is one more failure. */
const isolated = isolatedService<typeof import('./containment-parser.ts')>({
  name: 'isolated',
  module: new URL('./containment-parser.ts', import.meta.url),
  maxHeapMb: 48,
  stallTimeout: '2s',
  restart,
});

const uploads = ['endless', 'greedy', 'quitting'];

/** It needs the parser, so it stops and comes back with it. */
const uploader = tickService({
  name: 'uploader',
  needs: { isolated },
  async tick({ deps, log, sleep }) {
    log.info(`parsed ${await deps.isolated.parse('a harmless file')} words`);
    await sleep(2 * BEAT);
    const upload = uploads.shift() as string;
    uploads.push(upload);
    await deps.isolated.parse(upload).catch((error) => log.warn(error.message));
  },
});

export const runOptions: RunOptions = { stallTimeout: '300ms' };

export default orchestrator({
  name: 'app',
  services: [clock, named, contained, checked, stalls, isolated, uploader],
});
