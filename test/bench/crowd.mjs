// node crowd.mjs <contender> <count> <repeats>: the mean ms of a start and a stop, and the peak MB.
// Each has a process of its own, since in a shared one it would pay for collecting the garbage of the one before.
import { time } from './measure.mjs';
import { plain, startAndStop, times } from './trees.mjs';

const contenders = {
  statehost: () => (count) => startAndStop(plain, count),

  async avvio() {
    const { default: avvio } = await import('avvio');
    return async (count) => {
      const app = avvio();
      times(count, () => app.use(async (server) => void server.onClose(async () => {})));
      await app.ready();
      await new Promise((resolve) => app.close(resolve));
    };
  },

  async effect() {
    const { Effect, Layer } = await import('effect');
    const step = () => Effect.promise(async () => {});
    return (count) => {
      const layers = times(count, () => Layer.effectDiscard(Effect.acquireRelease(step(), step)));
      return Effect.runPromise(Effect.scoped(Layer.build(Layer.mergeAll(...layers))));
    };
  },

  /** The least that XState asks for an actor: three events, and no chart, timer or hook. */
  async actors() {
    const { createActor } = await import('xstate');
    const logic = {
      getInitialSnapshot: () => ({ status: 'active' }),
      transition: (_, { type }) => ({ status: type === 'cleanedUp' ? 'done' : 'active' }),
    };
    return (count) => {
      const parent = createActor(logic);
      const actors = times(count, (index) => createActor(logic, { id: `s${index}`, parent }).start());
      for (const type of ['started', 'stop', 'cleanedUp']) for (const actor of actors) actor.send({ type });
    };
  },
};

const [name, count, repeats] = process.argv.slice(2);
const cycle = await contenders[name]();
for (let warmUp = 0; warmUp < 10; warmUp++) await cycle(1000);
const took = await time(async () => {
  for (let repeat = 0; repeat < repeats; repeat++) await cycle(Number(count));
});
console.log(JSON.stringify({ took: took / repeats, peak: process.resourceUsage().maxRSS / 1024 }));
