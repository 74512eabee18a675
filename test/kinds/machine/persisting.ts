import { machineService } from 'statehost';
import { assign, createMachine } from 'xstate';
import { app, scene, throws } from '../../support/hosts.ts';

export const counter = createMachine({
  context: { count: 0 },
  initial: 'open',
  states: {
    open: {
      on: {
        add: { actions: assign({ count: ({ context }) => context.count + 1 }) },
        crash: { actions: [assign({ count: -1 }), throws('boom')] },
        close: 'closing',
        quit: 'closed',
      },
    },
    closing: { entry: assign({ count: -2 }), after: { 1: 'closed' } },
    closed: { type: 'final' },
  },
});

/** A running machine whose snapshots go through JSON. `beforeSave` can hold a save up or fail it. */
export async function persisted({ at, stored, beforeSave, needs, ...spec } = {}) {
  const stage = scene(at);
  const saved = [];
  const persist = {
    load: () => saved.at(-1) ?? stored,
    async save(snapshot, ctx) {
      await beforeSave?.(snapshot, ctx);
      saved.push(JSON.parse(JSON.stringify(snapshot)));
    },
  };
  const machine = machineService({ name: 'job', machine: counter, persist, needs, ...spec });
  const running = stage.host(app([...Object.values(needs ?? {}), machine]));
  const failure = await running.start().catch((error) => error.message);
  await stage.settle();
  const send = (...types) => types.map((type) => running.get(machine).send({ type }));
  const counts = () => saved.map(({ context }) => context.count);
  return {
    ...stage,
    running,
    machine,
    saved,
    send,
    counts,
    failure,
    warnings: () => stage.logs.filter(({ level }) => level === 40).map(({ msg }) => msg),
    actor: () => running.get(machine),
    now: () => running.get(machine).getSnapshot(),
  };
}
