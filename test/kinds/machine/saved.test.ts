import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { machineService } from 'statehost';
import { expect, it } from 'vitest';
import { gate, never, rejection, scene, throws } from '../../support/hosts.ts';
import { call } from '../../support/network.ts';
import { cli, launch, project } from '../../support/programs.ts';
import { counter, persisted } from './persisting.ts';

it('resolves with the save that holds what was sent before it, and with no earlier or later one', async () => {
  const gates = [undefined, gate(), gate(), gate()];
  const { send, actor, settle } = await persisted({ beforeSave: ({ context }) => gates[context.count] });
  const stored = [];
  const ask = (name) =>
    void actor()
      .saved()
      .then(() => stored.push(name));
  ask('nothing');
  send('add');
  ask('first');
  await settle();
  ask('first again');
  send('add');
  ask('second');
  for (const expected of [['nothing'], ['nothing', 'first', 'first again']]) {
    await settle();
    expect(stored).toEqual(expected);
    gates[stored.length === 1 ? 1 : 2].open();
  }
  await settle();
  expect(stored.at(-1)).toBe('second');
});

it('includes the event in hand when a subscriber calls it', async () => {
  const { send, actor, counts } = await persisted();
  const seen = new Promise((resolve) => actor().subscribe(() => resolve(actor().saved().then(counts))));
  send('add');
  expect(await seen).toEqual([0, 1]);
});

it.each([
  ['throws', throws('disk full'), 'its snapshot was not saved: disk full'],
  ['hangs', never, 'its snapshot was not saved: persist.save has taken over 10 s, its stopTimeout'],
])('rejects when the save %s, also for what waits behind it', async (_, fault, message) => {
  const { send, actor, clock } = await persisted({
    beforeSave: ({ context }) => context.count > 0 && fault(),
  });
  const job = actor();
  send('add');
  const first = rejection(job.saved());
  await undefined;
  await undefined;
  job.send({ type: 'add' });
  const second = rejection(job.saved());
  await clock.advance(10_000);
  expect([(await first).message, (await second).message]).toEqual([message, message]);
});

it('rejects for an event that fails the machine, and not for one that came before it', async () => {
  const { send, actor, counts } = await persisted();
  const job = actor();
  send('add');
  const before = job.saved();
  send('crash');
  await expect(job.saved()).rejects.toThrow(
    'app/job has not saved what it was sent: its machine has failed: boom',
  );
  expect(await before.then(counts)).toEqual([0, 1]);
});

it('rejects once the run has stopped, and without persist', async () => {
  const { actor, running } = await persisted();
  const job = actor();
  await running.stop();
  expect((await rejection(job.saved())).code).toBe('ERR_STOPPED');

  const plain = machineService({ name: 'plain', machine: counter });
  const host = scene().host(plain);
  await host.start();
  await expect(host.get(plain).saved()).rejects.toThrow('plain has no "persist"');
});

it('loses no event that was acknowledged, through SIGKILL at seeded moments', async () => {
  const cwd = project(
    {
      'app.mjs': `
        import { readFile, rename, writeFile } from 'node:fs/promises';
        import { machineService, orchestrator, service } from 'statehost';
        import { httpService } from 'statehost/http';
        import { assign, createMachine } from 'xstate';
        const ledger = machineService({
          name: 'ledger',
          machine: createMachine({ context: { ids: [] }, on: { add: { actions: assign({ ids: ({ context, event }) => [...context.ids, event.id] }) } } }),
          persist: {
            load: () => readFile('state.json', 'utf8').then(JSON.parse, () => undefined),
            async save(snapshot) {
              await writeFile('state.new', JSON.stringify(snapshot), { flush: true });
              await rename('state.new', 'state.json');
            },
          },
        });
        const http = httpService({ name: 'http', port: 0 });
        const api = service({
          name: 'api',
          needs: { http, ledger },
          onStart: (ctx) => void ctx.deps.http.registerApi(ctx, 'ledger', {
            async add([id]) {
              ctx.deps.ledger.send({ type: 'add', id });
              await ctx.deps.ledger.saved();
              return id;
            },
          }),
        });
        export default orchestrator({ name: 'app', services: [ledger, http, api] });`,
    },
    ['xstate'],
  );
  const acknowledged = [];
  let lastId = 0;
  for (const answers of fc.sample(fc.integer({ min: 5, max: 80 }), { seed: 20, numRuns: 6 })) {
    const program = launch([cli, 'run', 'app.mjs'], { cwd });
    const [, url] = await program.says(/listening on ([^"]+)/);
    await program.ready();
    const killAt = acknowledged.length + answers;
    async function client() {
      while (acknowledged.length < killAt)
        acknowledged.push((await call(url, 'ledger_add', [++lastId])).result);
      program.child.kill('SIGKILL');
    }
    await Promise.allSettled(Array.from({ length: 8 }, client));
    await program.exited;
    const { ids } = JSON.parse(readFileSync(join(cwd, 'state.json'), 'utf8')).context;
    expect(acknowledged.length).toBeGreaterThanOrEqual(killAt);
    expect([acknowledged.filter((id) => !ids.includes(id)), new Set(ids).size]).toEqual([[], ids.length]);
  }
});
