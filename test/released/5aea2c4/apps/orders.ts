/** The machines whose snapshots are in data/snapshots. */
import { machineService, service } from 'statehost';
import { assign, fromPromise, sendTo, setup } from 'xstate';
import { app, gate } from '../support/checks.ts';

export class Database {
  readonly rows: string[] = [];
  readonly payment = gate();
}

interface Live {
  db: Database;
  mail: { send(text: string): void };
}

const parcel = setup({
  types: {} as {
    input: { db: Database };
    context: { db: Database; grams: number };
    events: { type: 'weigh'; grams: number } | { type: 'ship' };
  },
}).createMachine({
  context: ({ input }) => ({ db: input.db, grams: 0 }),
  initial: 'empty',
  states: {
    empty: { on: { weigh: { target: 'weighed', actions: assign({ grams: ({ event }) => event.grams }) } } },
    weighed: { on: { ship: 'shipped' } },
    shipped: { entry: ({ context }) => context.db.rows.push(`shipped ${context.grams} g`) },
  },
});

const charge = fromPromise<void, { db: Database; cents: number }>(async ({ input }) => {
  await input.db.payment.opened;
  input.db.rows.push(`charged ${input.cents}`);
});

const orderMachine = setup({
  types: {} as {
    input: Live;
    context: Live & { items: { name: string; cents: number }[] };
    events: { type: 'add'; name: string; cents: number } | { type: 'pay'; grams: number };
  },
  actors: { parcel, charge },
}).createMachine({
  context: ({ input }) => ({ db: input.db, mail: input.mail, items: [] }),
  initial: 'open',
  states: {
    open: {
      on: {
        add: {
          actions: assign({
            items: ({ context, event: { name, cents } }) => [...context.items, { name, cents }],
          }),
        },
        pay: {
          target: 'paying',
          actions: [
            ({ context }) => context.mail.send('ordered'),
            assign(({ context, spawn, event }) => {
              spawn('parcel', { id: 'parcel', input: { db: context.db } }).send({
                type: 'weigh',
                grams: event.grams,
              });
              return {};
            }),
          ],
        },
      },
    },
    paying: {
      invoke: {
        id: 'charge',
        src: 'charge',
        input: ({ context }) => ({
          db: context.db,
          cents: context.items.reduce((sum, { cents }) => sum + cents, 0),
        }),
        onDone: 'paid',
      },
    },
    paid: { entry: [({ context }) => context.mail.send('paid'), sendTo('parcel', { type: 'ship' })] },
  },
});

/** `store.text` is the snapshot as JSON, which each save replaces. */
export function shop(store: { text?: string }) {
  const mails: string[] = [];
  const db = service({ name: 'db', onStart: () => new Database() });
  const order = machineService({
    name: 'order',
    needs: { db },
    machine: orderMachine,
    input: ({ deps }) => ({ db: deps.db, mail: { send: (text) => void mails.push(text) } }),
    persist: {
      load: () => store.text && JSON.parse(store.text),
      save(snapshot) {
        store.text = JSON.stringify(snapshot);
      },
    },
  });
  return { root: app(db, order), db, order, mails };
}
