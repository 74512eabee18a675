import { expect, it } from 'vitest';
import { compile } from '../support/programs.ts';

it('types events, input, states, snapshots and what is provided by the machine', async () => {
  const source = `
    import pg from 'pg';
    import Database from 'libsql';
    import { service } from 'statehost';
    import { entityService, postgresStore, sqliteStore } from 'statehost/entities';
    import { fromPromise, setup } from 'xstate';

    const order = setup({
      types: {} as { context: { cents: number }; input: { cents: number }; events: { type: 'pay'; card: string } },
      actors: { charge: fromPromise<string, { cents: number }>(async () => '') },
      actions: { mail: (_, __: { to: string }) => {} },
    }).createMachine({
      context: ({ input }) => input,
      initial: 'unpaid',
      states: { unpaid: {}, open: { initial: 'paying', states: { paying: {} } } },
    });
    const db = service({ name: 'db', onStart: () => new pg.Pool() });
    sqliteStore(new Database(':memory:'));
    const orders = entityService({
      name: 'orders',
      needs: { db },
      machine: order,
      store: ({ deps }) => postgresStore(deps.db),
      provide: ({ deps, resource }) => ({
        actors: { charge: fromPromise(async ({ input }) => String(input.cents.toFixed() + deps.db.totalCount)) },
        actions: { mail: ({ context, self }, { to }) => resource.create(self.id + to, { cents: context.cents }) },
      }),
      migrate: { '1': (snapshot) => ({ ...snapshot, context: { ...snapshot.context, cents: snapshot.context.euros * 100 } }) },
    });
    entityService({
      name: 'wrong',
      machine: order,
      store: () => sqliteStore('a.db'),
      // @ts-expect-error
      provide: () => ({ actors: { charge: fromPromise(async () => 7) } }),
    });
    service({
      name: 'api',
      needs: { orders },
      async onStart({ deps: { orders } }) {
        const cents: number = (await orders.create('a', { cents: 1 })).snapshot.context.cents;
        await orders.send('a', { type: 'pay', card: '' + cents }, { idempotencyKey: 'k' });
        await orders.waitFor('a', (snapshot) => snapshot.matches({ open: 'paying' }), { timeout: '1s' });
        await orders.list({ state: 'unpaid' });
        await orders.list({ state: { open: 'paying' } });
        // @ts-expect-error
        await orders.create('a');
        // @ts-expect-error
        await orders.send('a', { type: 'pay' });
        // @ts-expect-error
        await orders.list({ state: 'payed' });
        // @ts-expect-error
        (await orders.get('a')).value;
        // @ts-expect-error
        (await orders.list())[0].snapshot.context.euros;
      },
    });`;
  expect(await compile({ 'app.ts': source })).toEqual({ code: 0, output: '' });
});
