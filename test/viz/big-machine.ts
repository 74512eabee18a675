/**
 * An order of 30 states, with every feature that a chart has to show. It runs with no input:
 *
 *     add, checkout, next, next, confirm   leads through a child machine and a promise into `fulfilment`
 *     picked, packed, scanned, delivered   then ends its regions, and it waits in `delivered`
 */
import { and, assign, fromPromise, not, setup } from 'xstate';

export const fraudCheckMachine = setup({}).createMachine({
  id: 'fraudCheck',
  initial: 'scoring',
  states: { scoring: { after: { 10: 'cleared' } }, cleared: { type: 'final' } },
});

export const bigMachine = setup({
  types: {} as { context: { items: number; attempts: number; card: string } },
  actors: {
    fraudCheck: fraudCheckMachine,
    charge: fromPromise(async () => ({ receipt: 'r-1' })),
    refund: fromPromise(async () => {}),
    sendInvoice: fromPromise(async () => {}),
  },
  actions: {
    addItem: assign({ items: ({ context }) => context.items + 1 }),
    countAttempt: assign({ attempts: ({ context }) => context.attempts + 1 }),
    notify: (_, _params: { template: string }) => {},
  },
  guards: {
    isEmpty: ({ context }) => context.items === 0,
    isOpen: () => true,
    mayRetry: ({ context }) => context.attempts < 3,
  },
  delays: { returnWindow: 14 * 86_400_000, backoff: ({ context }) => 100 * 2 ** context.attempts },
}).createMachine({
  id: 'order',
  context: { items: 0, attempts: 0, card: '4242-4242' },
  initial: 'cart',
  on: { cancel: '.cancelled' },
  states: {
    cart: {
      on: {
        add: { target: 'cart', actions: 'addItem' },
        checkout: { guard: and(['isOpen', not('isEmpty')]), target: 'checkout' },
        resume: 'checkout.lastStep',
      },
    },
    checkout: {
      initial: 'address',
      on: { leave: 'cart' },
      states: {
        address: { on: { next: 'delivery' } },
        delivery: { on: { next: 'review', back: 'address' } },
        review: { on: { confirm: '#payment', back: 'delivery' } },
        lastStep: { type: 'history', target: 'address' },
      },
    },
    payment: {
      id: 'payment',
      initial: 'screening',
      onDone: 'fulfilment',
      states: {
        screening: { invoke: { src: 'fraudCheck', onDone: 'charging' } },
        charging: {
          entry: 'countAttempt',
          invoke: {
            src: 'charge',
            input: ({ context }) => context.card,
            onDone: 'paid',
            onError: 'declined',
          },
        },
        declined: { always: [{ guard: 'mayRetry', target: 'waiting' }, { target: '#order.cancelled' }] },
        waiting: { after: { backoff: 'charging' } },
        paid: { type: 'final' },
      },
    },
    fulfilment: {
      type: 'parallel',
      on: { 'alert.*': 'onHold' },
      onDone: 'delivered',
      states: {
        parcel: {
          initial: 'picking',
          states: {
            picking: { on: { picked: 'packing' } },
            packing: { on: { packed: 'shipping' } },
            shipping: {
              initial: 'labelled',
              on: { delivered: 'arrived' },
              states: {
                labelled: { on: { scanned: 'inTransit' } },
                inTransit: { on: { lost: '#order.fulfilment.parcel' } },
              },
            },
            arrived: { type: 'final' },
          },
        },
        invoice: {
          initial: 'sending',
          states: {
            sending: { invoke: { src: 'sendInvoice', onDone: 'sent' } },
            sent: { type: 'final' },
          },
        },
        whereItWas: { type: 'history', history: 'deep' },
      },
    },
    onHold: {
      on: {
        release: 'fulfilment.whereItWas',
        repack: { target: ['fulfilment.parcel.packing', 'fulfilment.invoice.sent'] },
      },
    },
    delivered: {
      entry: { type: 'notify', params: { template: 'thank-you' } },
      after: { returnWindow: 'closed' },
      on: { return: 'returning' },
    },
    returning: { on: { received: 'refunding' } },
    refunding: { invoke: { src: 'refund', onDone: 'cancelled' } },
    closed: { type: 'final' },
    cancelled: { type: 'final' },
  },
});
