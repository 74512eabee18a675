import { createHost, machineService } from 'statehost';
import { expect, it, vi } from 'vitest';
import { createActor } from 'xstate';
import { TestClock } from '../../../src/testing/test-clock.ts';
import { forAll } from '../../support/properties.ts';
import { createWorld, MACHINES, steps, view } from './everyday-machines.ts';

/** `next` gives the actor that takes the next step. */
async function play(steps, world, clock, next) {
  const seen = [];
  let actor = await next();
  for (const { send, answer, wait = 0 } of steps) {
    if (send && actor.getSnapshot().status === 'active') actor.send({ type: send });
    if (answer !== undefined) world.answer(answer);
    await clock.advance(wait);
    actor = await next();
    seen.push({ ...view(actor.getSnapshot()), journal: [...world.journal] });
  }
  return seen;
}

it.each(Object.entries(MACHINES))(
  'runs %s with a restore after every step as createActor does without',
  (_, make) => {
    // Both warn of an event for an actor that has stopped.
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    return forAll(25, steps, async (played) => {
      const [world, clock] = [createWorld(), new TestClock()];
      const actor = createActor(make(world), { id: 'job', clock }).start();
      const expected = await play(played, world, clock, () => actor);

      const [ownWorld, ownClock] = [createWorld(), new TestClock()];
      let text, host;
      const persist = {
        load: () => text && JSON.parse(text),
        save: (snapshot) => (text = JSON.stringify(snapshot)),
      };
      const root = machineService({ name: 'job', machine: make(ownWorld), persist, onDone() {} });
      const restored = await play(played, ownWorld, ownClock, async () => {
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
