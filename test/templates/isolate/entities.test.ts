import { join } from 'node:path';
import { isolatedService } from 'statehost/isolate';
import { expect, it } from 'vitest';
import { project } from '../../support/programs.ts';
import { hostOf, IMPORTS } from './isolating.ts';

it.each([
  ['app/worker', 'orders', (remote) => remote.create('a1')],
  [
    'app/worker/orders',
    `orchestrator({ name: 'any', services: [orders,
      service({ name: 'shop', needs: { orders }, onStart: ({ deps }) => deps.orders.create('a1') })] })`,
    () => {},
  ],
])('passes on the reports of an entity service at %s', async (path, root, create) => {
  const source = `${IMPORTS}
    import { entityService, sqliteStore } from 'statehost/entities';
    import { createMachine } from 'xstate';
    const machine = createMachine({ initial: 'a', states: { a: { after: { 1: 'b' } }, b: {} } });
    const orders = entityService({ name: 'orders', machine, store: () => sqliteStore(':memory:') });
    export default ${root};`;
  const module = join(project({ 'worker.mjs': source }, ['xstate']), 'worker.mjs');
  const worker = isolatedService({ name: 'worker', module });
  const { host, events } = hostOf([worker]);
  await host.start();
  await create(host.get(worker));
  await expect
    .poll(() => events.find(({ timerDelaysMs }) => timerDelaysMs?.length > 0))
    .toMatchObject({ type: 'entities', service: path, conflicts: 0, failing: 0 });
});
