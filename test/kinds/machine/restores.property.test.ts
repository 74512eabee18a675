import fc from 'fast-check';
import { createHost, machineService } from 'statehost';
import { expect, it, vi } from 'vitest';
import { createActor } from 'xstate';
import { TestClock } from '../../../src/testing/test-clock.ts';
import { forAll } from '../../support/properties.ts';
import { createWorld, MACHINES } from './everyday-machines.ts';

const step = fc.oneof(
  fc.constantFrom('go', 'go', 'touch', 'undo').map((send) => ({ send })),
  fc.boolean().map((answer) => ({ answer })),
  fc.integer({ min: 1, max: 20 }).map((units) => ({ wait: 50 * units })),
);

/** What a user can see of an actor and its children. */
function view(actor) {
  const { status, value, context, output, children = {} } = actor.getSnapshot();
  const plain = (_, inner) => {
    if (inner instanceof Error) return [inner.constructor.name, inner.message];
    if (inner?.getSnapshot) return inner.getSnapshot().status === 'active' ? inner.id : 'ended';
    if (Array.isArray(inner)) return inner.map((part) => plain(_, part));
    return inner && typeof inner === 'object'
      ? Object.fromEntries(Object.entries(inner).map(([key, part]) => [key, plain(key, part)]))
      : inner;
  };
  const running = status === 'active' ? Object.entries(children).map(([id, child]) => [id, view(child)]) : [];
  return { status, value, output, context: plain('', context), children: Object.fromEntries(running) };
}

/** `next` gives the actor that takes the next step. */
async function play(steps, world, clock, next) {
  const seen = [];
  let actor = await next();
  for (const { send, answer, wait = 0 } of steps) {
    if (send && actor.getSnapshot().status === 'active') actor.send({ type: send });
    if (answer !== undefined) world.answer(answer);
    await clock.advance(wait);
    actor = await next();
    seen.push({ ...view(actor), journal: [...world.journal] });
  }
  return seen;
}

it.each(Object.entries(MACHINES))(
  'runs %s with a restore after every step as createActor does without',
  (_, make) => {
    // Both warn of an event for an actor that has stopped.
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    return forAll(25, fc.array(step, { minLength: 10, maxLength: 25 }), async (steps) => {
      const [world, clock] = [createWorld(), new TestClock()];
      const actor = createActor(make(world), { id: 'job', clock }).start();
      const expected = await play(steps, world, clock, () => actor);

      const [ownWorld, ownClock] = [createWorld(), new TestClock()];
      let text, host;
      const persist = {
        load: () => text && JSON.parse(text),
        save: (snapshot) => (text = JSON.stringify(snapshot)),
      };
      const root = machineService({ name: 'job', machine: make(ownWorld), persist, onDone() {} });
      const restored = await play(steps, ownWorld, ownClock, async () => {
        expect((await host?.stop())?.errors ?? []).toEqual([]);
        expect(ownClock.pending).toBe(0);
        host = createHost(root, { clock: ownClock, logger: false });
        await host.start();
        return host.get(root);
      });
      await host.stop();
      expect(restored).toEqual(expected);
    });
  },
);
