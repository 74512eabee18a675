/**
 * Moves the open orders that version 0.2 of workflow.ts kept in one file into its new store. It is safe to run again.
 * An unpaid order gets its full time to pay afresh.
 *
 *     node --import tsx examples/workflow-upgrade.ts .data/orders.json
 */
import { readFileSync } from 'node:fs';
import { createHost } from 'statehost';
import { orders } from './workflow.ts';

const stored: { children: Record<string, { snapshot: { value: string } }> } = JSON.parse(
  readFileSync(process.argv[2] ?? '.data/orders.json', 'utf8'),
);

await using host = createHost(orders);
await host.start();
for (const [id, { snapshot }] of Object.entries(stored.children)) {
  await host.get(orders).create(id);
  if (snapshot.value === 'paid') await host.get(orders).send(id, { type: 'pay' });
}
