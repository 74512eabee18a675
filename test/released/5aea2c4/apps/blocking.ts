/** Blocks the event loop at each tick, until the host has told of that. */
import { orchestrator, type RunOptions, tickService } from 'statehost';

let isNoticed = false;
const cruncher = tickService({
  name: 'cruncher',
  interval: '100ms',
  onStart: ({ defer, host, log, path }) =>
    defer(
      host.subscribe((event) => {
        if (event.type !== 'stall' || event.service !== path) return;
        isNoticed = true;
        log.info({ event, lastStall: host.describe(path)?.lastStall }, 'blocking: noticed');
      }),
    ),
  tick() {
    for (const end = performance.now() + 400; !isNoticed && performance.now() < end; );
  },
});

// The flag wins over this.
export const runOptions: RunOptions = { stallTimeout: '1h', attribution: true };

export default orchestrator({ name: 'app', services: [cruncher] });
