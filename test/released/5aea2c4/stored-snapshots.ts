/** Snapshots that `persist.save` was given, with a `statehost.input` mark for each live object. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createHost } from 'statehost';
import { waitFor } from 'xstate';
import { shop } from './apps/orders.ts';
import { assertFits, check } from './support/checks.ts';

const stored = (name: string) => ({
  text: readFileSync(new URL(`data/snapshots/${name}.json`, import.meta.url), 'utf8'),
});
const items = [
  { name: 'thé vert', cents: 450 },
  { name: 'pot', cents: 2000 },
];

await check(
  "restores a state and a context, with this run's live objects in place of the marks",
  async () => {
    const { root, db, order, mails } = shop(stored('open'));
    await using host = createHost(root, { logger: false });
    await host.start();
    assertFits(host.get(order).getSnapshot(), { value: 'open', context: { items } });
    assert.equal(host.get(order).getSnapshot().context.db, host.get(db));
    host.get(order).send({ type: 'pay', grams: 1 });
    assert.deepEqual(mails, ['ordered']);
  },
);

await check('restores a spawned machine and an invoked promise, and goes on to the end', async () => {
  const { root, db, order, mails } = shop(stored('paying'));
  await using host = createHost(root, { logger: false });
  await host.start();
  const actor = host.get(order);
  assertFits(actor.getSnapshot(), { value: 'paying', context: { items } });
  assertFits(actor.getSnapshot().children.parcel?.getSnapshot(), {
    value: 'weighed',
    context: { grams: 750 },
  });

  host.get(db).payment.open();
  await waitFor(actor, (snapshot) => snapshot.matches('paid'));
  assert.deepEqual([host.get(db).rows, mails], [['charged 2450', 'shipped 750 g'], ['paid']]);
});
