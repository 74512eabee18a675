/** Definitions as XState actor logic, in machines of a user's own. */
import assert from 'node:assert/strict';
import { type ServiceEvent, service, type TickServiceEvent, tickService } from 'statehost';
import { assign, createActor, createMachine, setup, toPromise, waitFor } from 'xstate';
import { app, assertFits, assertSome, captureLogs, check, gate, throws, until } from './support/checks.ts';

const stop: ServiceEvent = { type: 'stop' };

await check('takes deps and a logger as input, and tick, reload and stop as events', async () => {
  const journal: string[] = [];
  const { logs, logger } = captureLogs();
  const file = service({ name: 'file', onStart: (): string[] => [] });
  const flusher = tickService({
    name: 'flusher',
    needs: { file },
    interval: Infinity,
    tick: ({ deps }) => deps.file.push('tick'),
    onReload: ({ deps }) => deps.file.push('reload'),
    onStop: ({ deps, force }) => deps.file.push(`stop ${force}`),
  });
  const actor = createActor(flusher, { input: { deps: { file: journal }, logger } }).start();
  await waitFor(actor, (snapshot) => snapshot.matches({ ready: 'idle' }));
  const events: TickServiceEvent[] = [{ type: 'tick' }, { type: 'reload' }, { type: 'stop', force: true }];
  for (const [index, event] of events.entries()) {
    actor.send(event);
    await until(() => journal.length === index + 2);
  }
  await toPromise(actor);
  assert.deepEqual(journal, ['tick', 'tick', 'reload', 'stop true']);
  assertSome(logs, { service: 'flusher' });
});

await check('brings a failure to onDone of the machine that invoked it', async () => {
  const reported = gate<string[]>();
  const machine = setup({
    actors: { db: service({ name: 'db', onStart: throws('refused') }) },
  }).createMachine({
    initial: 'running',
    states: {
      running: {
        invoke: {
          src: 'db',
          onDone: {
            target: 'over',
            actions: ({ event }) => reported.open(event.output.errors.map((error) => error.message)),
          },
        },
      },
      over: { type: 'final' },
    },
  });
  await toPromise(createActor(machine).start());
  assertFits(await reported.opened, [/^db failed to start: refused/]);
});

await check('can be spawned, as a whole tree too', async () => {
  const root = app(service({ name: 'db' }));
  const parent = createActor(
    createMachine({ entry: assign({ child: ({ spawn }) => spawn(root, { id: 'app' }) }) }),
  ).start();
  const child = parent.getSnapshot().children.app;
  assert.ok(child);
  await waitFor(child, (snapshot) => snapshot.matches('ready'));
  child.send(stop);
  assertFits(await toPromise(child), { errors: [] });
  parent.stop();
});

await check("makes a forced stop of XState's own", async () => {
  const forced = gate<boolean>();
  const actor = createActor(service({ name: 'db', onStop: ({ force }) => forced.open(force) })).start();
  await waitFor(actor, (snapshot) => snapshot.matches('ready'));
  actor.stop();
  assert.equal(await forced.opened, true);
});

await check('starts afresh from a persisted snapshot', async () => {
  let starts = 0;
  const db = service({ name: 'db', onStart: () => ++starts });
  const first = createActor(db).start();
  await waitFor(first, (snapshot) => snapshot.matches('ready'));
  const snapshot = JSON.parse(JSON.stringify(first.getPersistedSnapshot()));
  const second = createActor(db, { snapshot }).start();
  await until(() => starts === 2);
  for (const actor of [first, second]) {
    actor.send(stop);
    assertFits(await toPromise(actor), { errors: [] });
  }
});
