import { createHost, orchestrator, service, tickService } from 'statehost';

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const hostOf = (services, options) =>
  createHost(orchestrator({ name: 'app', services }), { logger: false, ...options });

/** Defining the services is part of it, as the peers cannot leave that out. */
export async function startAndStop(make, count) {
  const host = hostOf(make(count));
  await host.start();
  await host.stop();
}

const hooks = { async onStart() {}, async onStop() {} };

export const plain = (count) => times(count, (index) => service({ name: `s${index}`, ...hooks }));
export const tickers = (count) =>
  times(count, (index) => tickService({ name: `s${index}`, ...hooks, tick() {} }));

export function chain(count) {
  let previous;
  return times(count, (index) => {
    previous = service({ name: `s${index}`, needs: previous && { previous }, ...hooks });
    return previous;
  });
}
