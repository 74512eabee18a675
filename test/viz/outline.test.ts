import { expect, it } from 'vitest';
import { createActor, createMachine, waitFor } from 'xstate';
import { activeStates } from '../../viz/chart-names.ts';
import { outline } from '../../viz/chart-outline.ts';
import { flatten } from '../../viz/dashboard/chart-words.ts';
import { bigMachine } from './big-machine.ts';
import { markup, oddNames, parallelRoot, stateless } from './odd-machines.ts';

const statesOf = (machine) =>
  Object.fromEntries(
    outline(machine)
      .flatMap(flatten)
      .map((state) => [state.id, state]),
  );
const waysOf = ({ transitions }) => transitions.map(({ event, targets }) => [event, ...targets]);
const atStart = (machine) => activeStates(createActor(machine).getSnapshot().value);

it('tells each kind of state apart, and names what it invokes', () => {
  const states = statesOf(bigMachine);
  expect(Object.keys(states).filter(Boolean)).toHaveLength(30);
  expect(states).toMatchObject({
    cart: { kind: 'atomic', isInitial: true },
    checkout: { kind: 'compound', isInitial: false },
    'checkout.lastStep': { kind: 'history' },
    'payment.screening': { invokes: ['fraudCheck'] },
    fulfilment: { kind: 'parallel' },
    'fulfilment.parcel': { isInitial: false },
    'fulfilment.whereItWas': { kind: 'deepHistory' },
    closed: { kind: 'final' },
  });
});

it.each([
  ['', [['cancel', 'cancelled']]],
  [
    'checkout.review',
    [
      ['confirm', 'payment'],
      ['back', 'checkout.delivery'],
    ],
  ],
  ['checkout.lastStep', [['default', 'checkout.address']]],
  [
    'payment.charging',
    [
      ['done: charge', 'payment.paid'],
      ['error: charge', 'payment.declined'],
    ],
  ],
  [
    'payment.declined',
    [
      ['always', 'payment.waiting'],
      ['always', 'cancelled'],
    ],
  ],
  ['payment.waiting', [['after backoff', 'payment.charging']]],
  [
    'fulfilment',
    [
      ['alert.*', 'onHold'],
      ['done', 'delivered'],
    ],
  ],
  [
    'onHold',
    [
      ['release', 'fulfilment.whereItWas'],
      ['repack', 'fulfilment.parcel.packing', 'fulfilment.invoice.sent'],
    ],
  ],
])('words and resolves the transitions of "%s"', (id, ways) => {
  expect(waysOf(statesOf(bigMachine)[id])).toEqual(ways);
});

it('words a guard that is made of others', () => {
  expect(statesOf(bigMachine).cart.transitions[1].guard).toBe('isOpen and not isEmpty');
});

it('keeps a name with a dot apart from a path', () => {
  const states = statesOf(oddNames);
  expect([states['v1\\.2'].name, states['v1.2'].name]).toEqual(['v1.2', '2']);
  expect(waysOf(states[markup])).toEqual([
    ['top', ''],
    ['done: anonymous', 'v1\\.2'],
  ]);
  expect(atStart(oddNames)).toEqual(['v1\\.2']);
});

it('includes the root only if there is something to draw of it', () => {
  const plain = createMachine({ initial: 'a', states: { a: {}, b: {} } });
  const tops = [plain, parallelRoot, stateless].map((machine) => outline(machine).map(({ id }) => id));
  expect(tops).toEqual([['a', 'b'], [''], ['']]);
});

it('finds the active state of every region', async () => {
  expect([atStart(parallelRoot), atStart(stateless)]).toEqual([['track.paused', 'volume.on', 'light'], ['']]);
  const order = createActor(bigMachine).start();
  for (const type of ['add', 'checkout', 'next', 'next', 'confirm']) order.send({ type });
  const { value } = await waitFor(order, (snapshot) => snapshot.matches({ fulfilment: { invoice: 'sent' } }));
  expect(activeStates(value)).toEqual(['fulfilment.parcel.picking', 'fulfilment.invoice.sent']);
  for (const type of ['picked', 'packed', 'scanned', 'delivered']) order.send({ type });
  expect(activeStates(order.getSnapshot().value)).toEqual(['delivered']);
  order.stop();
});
