/** The members that `ctx` gained, `liveness`, and XState machines as services. */
import assert from 'node:assert/strict';
import {
  type CommonSpec,
  createHost,
  type MachineServiceSpec,
  machineService,
  type Needs,
  type NoNeeds,
  service,
  tickService,
} from 'statehost';
import { createTestHost, sweepFaults } from 'statehost/testing';
import { assign, createMachine, setup } from 'xstate';
import { app, assertFits, assertSome, check } from './support/checks.ts';

await check('lets a template pass the common fields on, look at the host, and fail with a code', async () => {
  function linkService<N extends Needs = NoNeeds>(common: CommonSpec<N>) {
    return service({
      ...common,
      onStart: ({ bind, fail, host, path, report }) => ({
        states: () => [host.state, host.describe(path)?.state],
        add: bind((a: number, b: number) => a + b),
        hiccup: () => report(new Error('hiccup')),
        drop: () => fail(new Error('dropped'), 'ERR_EXITED'),
      }),
    });
  }
  const link = linkService({ name: 'link', startTimeout: '1m', contain: false });
  const host = createHost(app(link), { logger: false });
  await host.start();
  assert.equal(host.get(link).add(1, 2), 3);
  host.get(link).hiccup();
  assertSome(host.errors(), { service: 'app/link', cause: { message: 'hiccup' } });
  assert.deepEqual(host.get(link).states(), ['ready', 'ready']);
  host.get(link).drop();
  assertFits(await host.done, { exitCode: 1, errors: [{ service: 'app/link', code: 'ERR_EXITED' }] });
});

await check("sleeps, and runs a spawned actor, on the host's clock", async () => {
  let hasSlept = false;
  const kettle = createMachine({ initial: 'cold', states: { cold: { after: { 60000: 'hot' } }, hot: {} } });
  const kitchen = service({
    name: 'kitchen',
    onStart: ({ spawn }) => ({ kettle: spawn(kettle, { id: 'kettle' }) }),
    async serve({ sleep }) {
      await sleep('1m');
      hasSlept = true;
      await sleep('1d');
    },
  });
  const host = createTestHost(app(kitchen));
  await host.start();
  const actor = host.get(kitchen).kettle;
  await host.advance('59s');
  assert.deepEqual([hasSlept, actor.getSnapshot().value], [false, 'cold']);
  await host.advance('1s');
  assert.deepEqual([hasSlept, actor.getSnapshot().value], [true, 'hot']);
  assertFits(await host.stop(), { exitCode: 0 });
  assert.equal(actor.getSnapshot().status, 'stopped');
});

await check('fails a service after so many failed checks of `liveness`', async () => {
  const stuck = service({
    name: 'stuck',
    optional: true,
    liveness: { interval: '10s', failures: 2 },
    isAlive: () => false,
  });
  const poller = tickService({ name: 'poller', liveness: true, tickTimeout: '1s', tick() {} });
  await using host = createTestHost(app(stuck, poller));
  await host.start();
  await host.advance('15s');
  assertFits(host.describe('app/stuck'), { state: 'ready' });
  await host.advance('1m');
  assertFits(host.describe('app/stuck'), { detail: 'failed' });
  assertFits(host.describe('app/poller'), { state: 'ready' });
});

await check('runs a machine, saves it, and closes it with its stop event', async () => {
  const machine = setup({
    types: {} as { input: { cents: number }; context: { cents: number }; events: { type: 'sale' | 'close' } },
  }).createMachine({
    context: ({ input }) => input,
    initial: 'counting',
    states: {
      counting: { after: { 1: 'open' } },
      open: {
        on: { sale: { actions: assign({ cents: ({ context }) => context.cents + 1 }) }, close: 'closed' },
      },
      closed: { type: 'final' },
    },
  });
  const saved: unknown[] = [];
  const spec: MachineServiceSpec<typeof machine> = {
    name: 'till',
    machine,
    input: async () => ({ cents: 100 }),
    readyWhen: (snapshot) => snapshot.matches('open'),
    stopEvent: { type: 'close' },
    isReady: ({ resource }) => resource.getSnapshot().context.cents > 100,
    persist: {
      load: () => null,
      save: ({ value, context }, { path }) => saved.push({ value, context, path }),
    },
  };
  const till = machineService(spec);
  const host = createHost(app(till), { logger: false });
  await host.start();
  const actor = host.get(till);
  assertFits(await host.health(), { ready: false });
  actor.send({ type: 'sale' });
  assertFits(await host.health(), { ready: true });
  assertFits(await host.stop(), { exitCode: 0 });
  assert.equal(actor.getSnapshot().value, 'closed');
  assertSome(saved, { value: 'open', context: { cents: 101 }, path: 'app/till' });
});

await check('gives a test host plugins, and reports what a sweep left uncovered', async () => {
  const root = () => app(service({ name: 'db', onStart() {} }));
  const events: unknown[] = [];
  await using host = createTestHost(root(), { plugins: [{ onEvent: (event) => events.push(event) }] });
  await host.start();
  assertSome(events, { type: 'ready', service: 'app/db' });
  assertFits(await sweepFaults(root, { timeout: '1m' }), { findings: [], uncovered: [] });
});
