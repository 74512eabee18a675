/** Machines of the kinds that people run. `world` stands for all that is outside them. */
import fc from 'fast-check';
import {
  assign,
  cancel,
  enqueueActions,
  fromCallback,
  fromPromise,
  fromTransition,
  raise,
  sendParent,
  sendTo,
  setup,
  stopChild,
} from 'xstate';

const step = fc.oneof(
  fc.constantFrom('go', 'go', 'touch', 'undo').map((send) => ({ send })),
  fc.boolean().map((answer) => ({ answer })),
  fc.integer({ min: 1, max: 20 }).map((units) => ({ wait: 50 * units })),
);

export const steps = fc.array(step, { minLength: 10, maxLength: 25 });

/** What a user can see of a snapshot and its children. */
export function view({ status, value, context, output, children = {} }) {
  const plain = (_, inner) => {
    if (inner instanceof Error) return [inner.constructor.name, inner.message];
    if (inner?.getSnapshot) return inner.getSnapshot().status === 'active' ? inner.id : 'ended';
    if (Array.isArray(inner)) return inner.map((part) => plain(_, part));
    return inner && typeof inner === 'object'
      ? Object.fromEntries(Object.entries(inner).map(([key, part]) => [key, plain(key, part)]))
      : inner;
  };
  const running =
    status === 'active' ? Object.entries(children).map(([id, child]) => [id, view(child.getSnapshot())]) : [];
  return { status, value, output, context: plain('', context), children: Object.fromEntries(running) };
}

export function createWorld() {
  const pending = new Map();
  const journal = [];
  return {
    journal,
    /** An action that must run exactly once for each time that the machine takes it. */
    note: (what) => () => journal.push(what),
    /** A call that the test answers. After a restore it is made again, and then the new call counts. */
    call: fromPromise(
      ({ input, signal }) =>
        new Promise((resolve, reject) => {
          const answer = (isOk) => (isOk ? resolve(`${input} ok`) : reject(new TypeError(`${input} failed`)));
          pending.set(input, answer);
          signal.addEventListener('abort', () => pending.get(input) === answer && pending.delete(input));
        }),
    ),
    feed: fromCallback(({ input, sendBack }) => {
      pending.set(input, (isOk) => sendBack({ type: isOk ? 'news' : 'lost' }));
      return () => pending.delete(input);
    }),
    answer(isOk) {
      const [key] = [...pending.keys()].sort();
      const answer = pending.get(key);
      if (key !== 'feed') pending.delete(key);
      answer?.(isOk);
    },
  };
}

const count = (field) => assign(({ context }) => ({ [field]: context[field] + 1 }));

const deadline = ({ note, call }) =>
  setup({ actors: { call } }).createMachine({
    id: 'order',
    context: { reminders: 0 },
    initial: 'unpaid',
    states: {
      unpaid: {
        after: { 300: { actions: [note('remind'), count('reminders')] }, 900: 'expired' },
        on: { go: 'charging', touch: { target: 'unpaid', reenter: true } },
      },
      charging: {
        invoke: {
          src: 'call',
          input: 'charge',
          onDone: { target: 'paid', actions: note('ship') },
          onError: 'unpaid',
        },
        after: { 400: 'unpaid' },
      },
      paid: { on: { undo: 'unpaid' }, after: { 2000: 'closed' } },
      expired: { entry: note('cancel'), on: { undo: 'unpaid' } },
      closed: { type: 'final' },
    },
    output: ({ context }) => context.reminders,
  });

const polling = ({ note, call }) =>
  setup({ actors: { call } }).createMachine({
    id: 'job',
    context: { polls: 0, last: null },
    initial: 'watching',
    states: {
      watching: {
        initial: 'waiting',
        after: { 3000: 'timedOut' },
        on: { undo: 'paused' },
        states: {
          waiting: { after: { 250: 'asking' }, on: { go: 'asking' } },
          asking: {
            entry: [note('poll'), count('polls')],
            invoke: {
              src: 'call',
              input: 'status',
              onDone: { target: 'waiting', actions: assign({ last: ({ event }) => event.output }) },
              onError: 'waiting',
            },
          },
          where: { type: 'history' },
        },
      },
      paused: { on: { touch: 'watching.where' } },
      timedOut: { on: { go: 'watching' } },
    },
  });

const retries = ({ note, call }) =>
  setup({ actors: { call }, delays: { backoff: ({ context }) => 100 * 2 ** context.tries } }).createMachine({
    id: 'delivery',
    context: { tries: 0, error: null },
    initial: 'sending',
    on: {
      touch: { actions: [cancel('nag'), raise({ type: 'nag' }, { id: 'nag', delay: 500 })] },
      undo: { actions: cancel('nag') },
      go: {
        actions: [raise({ type: 'nag' }, { delay: 350 }), raise({ type: 'nag' }, { id: 'twin', delay: 450 })],
      },
      nag: { actions: note('nag') },
    },
    states: {
      sending: {
        invoke: {
          src: 'call',
          input: 'send',
          onDone: 'sent',
          onError: {
            target: 'waiting',
            actions: [count('tries'), assign({ error: ({ event }) => event.error })],
          },
        },
      },
      waiting: {
        always: { guard: ({ context }) => context.tries > 3, target: 'dead' },
        after: { backoff: 'sending' },
      },
      sent: { entry: assign({ tries: 0 }), after: { 600: 'sending' } },
      dead: { type: 'final', entry: note('give up') },
    },
  });

const regions = ({ note, feed }) =>
  setup({
    actors: { feed, total: fromTransition((sum, { type }) => sum + Number(type === 'add'), 0) },
  }).createMachine({
    id: 'device',
    type: 'parallel',
    context: { seen: 0 },
    invoke: { id: 'total', src: 'total', onSnapshot: { actions: count('seen') } },
    states: {
      link: {
        initial: 'up',
        states: {
          up: {
            invoke: { id: 'feed', src: 'feed', input: 'feed' },
            after: { 700: 'down' },
            on: {
              news: { actions: sendTo('total', { type: 'add' }, { delay: 200 }) },
              lost: 'down',
              undo: { actions: stopChild('feed') },
            },
          },
          down: { entry: note('down'), after: { 300: 'up' } },
        },
      },
      light: {
        initial: 'off',
        states: {
          off: { on: { go: 'on' } },
          on: {
            entry: note('on'),
            after: { 700: { guard: ({ context }) => context.seen % 2 === 0, target: 'off' } },
            on: { touch: 'off' },
          },
        },
      },
    },
  });

function children({ note, call }) {
  const worker = setup({ actors: { call } }).createMachine({
    context: ({ input }) => input,
    initial: 'idle',
    states: {
      idle: { after: { 400: 'working' }, on: { hurry: 'working' } },
      working: {
        entry: sendTo(
          ({ context }) => context.peers.before ?? context.boss,
          { type: 'hurry' },
          { delay: 150 },
        ),
        invoke: {
          src: 'call',
          input: ({ self }) => self.id,
          onDone: 'over',
          onError: { target: 'idle', actions: sendParent({ type: 'slow' }, { delay: 250 }) },
        },
      },
      over: { type: 'final', entry: sendTo(({ context }) => context.boss, { type: 'finished' }) },
    },
  });
  return setup({ actors: { worker } }).createMachine({
    id: 'boss',
    context: { workers: [], made: 0, finished: 0 },
    on: {
      go: {
        actions: assign(({ context: { workers, made }, spawn, self }) => ({
          made: made + 1,
          workers: [
            ...workers,
            spawn('worker', { id: `w${made}`, input: { boss: self, peers: { before: workers.at(-1) } } }),
          ],
        })),
      },
      touch: {
        actions: enqueueActions(
          ({ context, enqueue }) =>
            context.workers[0] && enqueue.sendTo(context.workers[0], { type: 'hurry' }),
        ),
      },
      // The next worker keeps its ref to the one that is stopped.
      undo: {
        actions: [
          stopChild(({ context }) => context.workers[0]),
          assign({ workers: ({ context }) => context.workers.slice(1) }),
        ],
      },
      hurry: { actions: note('hurry') },
      slow: { actions: note('slow') },
      finished: { actions: [note('finished'), count('finished')] },
    },
  });
}

export const MACHINES = { deadline, polling, retries, regions, children };
