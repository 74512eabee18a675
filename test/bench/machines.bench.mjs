import { createHost, machineService } from 'statehost';
import { createActor, createMachine, setup, spawnChild } from 'xstate';
import { compare, reportRatio, time } from './measure.mjs';

const order = createMachine({
  context: { cents: 250 },
  initial: 'unpaid',
  states: {
    unpaid: { after: { 900000: 'expired' }, on: { pay: 'paid' } },
    paid: { after: { 900000: 'expired' } },
    expired: {},
  },
});

const shopOf = (count) =>
  setup({ actors: { order } }).createMachine({
    entry: Array.from({ length: count }, (_, index) => spawnChild('order', { id: `o${index}` })),
  });

/** Each child gets its event in a callback of its own, all in one turn of the event loop, as from timers or sockets. */
const payAll = (shop) =>
  Promise.all(
    Object.values(shop.getSnapshot().children).map(
      (child) => new Promise((resolve) => setImmediate(() => resolve(child.send({ type: 'pay' })))),
    ),
  );

const persisted = (count) => async () => {
  const persist = { load() {}, save: (snapshot) => JSON.stringify(snapshot) };
  const root = machineService({ name: 'shop', machine: shopOf(count), persist });
  const host = createHost(root, { logger: false });
  await host.start();
  const shop = host.get(root);
  await shop.saved();
  const took = await time(() => payAll(shop).then(shop.saved));
  await host.stop();
  return took;
};

async function byHand() {
  const shop = createActor(shopOf(4000)).start();
  const took = await time(() => payAll(shop).then(() => JSON.stringify(shop.getPersistedSnapshot())));
  // XState stops each child by scanning all timers, so those go first.
  for (const id of Object.keys(shop.getSnapshot().children))
    shop.system.scheduler.cancel(shop.getSnapshot().children[id], 'xstate.after.900000.(machine).paid');
  shop.stop();
  return took;
}

const results = await compare({ large: persisted(4000), small: persisted(1000), byHand }, 7);
reportRatio('children that change at once, until saved: 4,000 / 1,000', results, 'large', 'small', {
  atMost: 5,
});
reportRatio('the 4,000 / createActor and one snapshot by hand', results, 'large', 'byHand');
