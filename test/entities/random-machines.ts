/** Seeded machines with nested, parallel, history and final states, timers, promises and child machines. */
import fc from 'fast-check';
import { assign, cancel, raise, sendParent, sendTo, setup } from 'xstate';

const maybe = (arbitrary) => fc.option(arbitrary, { freq: 2, nil: undefined });

/** `to` picks a state of the machine. */
const transition = fc.record({
  to: fc.option(fc.nat(), { nil: undefined }),
  isGuarded: fc.boolean(),
  reenter: fc.boolean(),
  effect: fc.constantFrom('count', 'count', 'later', 'cancel', 'raise'),
});

const stateOf = (depth) =>
  fc.record({
    kind: fc.constantFrom('plain', 'plain', 'plain', 'parallel', 'final'),
    states: depth === 0 ? fc.constant([]) : fc.array(stateOf(depth - 1), { maxLength: 3 }),
    history: maybe(fc.constantFrom('shallow', 'deep')),
    on: fc.record({
      go: transition,
      touch: maybe(transition),
      undo: maybe(transition),
      later: maybe(transition),
    }),
    after: maybe(transition),
    always: fc.option(fc.nat(), { freq: 2, nil: undefined }),
    onDone: maybe(transition),
    invoke: maybe(fc.constantFrom('call', 'child')),
    result: transition,
  });

export const shapes = fc.array(stateOf(2), { minLength: 2, maxLength: 4 });

export function build(shape, { note, call }) {
  const child = setup({}).createMachine({
    initial: 'idle',
    states: {
      idle: { on: { ping: { target: 'busy', actions: sendParent({ type: 'pong' }) } } },
      busy: { after: { 170: 'over' } },
      over: { type: 'final' },
    },
  });
  const ids = [];
  const names = (states, prefix) =>
    states.forEach((state, index) => {
      const id = `${prefix}${index}`;
      ids.push(id, ...(state.history && state.states.length > 0 ? [`${id}h`] : []));
      names(state.states, id);
    });
  names(shape, 's');
  function targetOf(from, to) {
    const id = ids[to % ids.length];
    // From inside a state to its own history, XState enters states that it has not left, and loses their actors.
    return id && `#${id.endsWith('h') && from.startsWith(id.slice(0, -1)) ? id.slice(0, -1) : id}`;
  }

  const count = assign({ n: ({ context }) => context.n + 1 });
  const effects = {
    count: [],
    later: [cancel('later'), raise({ type: 'later' }, { id: 'later', delay: 130 })],
    cancel: [cancel('later')],
    raise: [raise({ type: 'raised' })],
  };
  const take = (from, why, given) =>
    given && {
      target: targetOf(from, given.to),
      reenter: given.reenter,
      guard: given.isGuarded ? ({ context }) => context.n % 3 !== 1 : undefined,
      actions: [
        count,
        note(why),
        ...(targetOf(from, given.to)?.endsWith('h') ? [note('history')] : []),
        ...effects[given.effect],
      ],
    };
  /**
   * Transitions that need no event are rationed, so that no machine loops. No two are enabled at once: XState would
   * choose by the order in which the states were entered, which its own snapshots do not keep.
   */
  const rationed = (from, why, to) => ({
    target: targetOf(from, to),
    guard: ({ context }) => context.n > 2 * context.spent && context.n % ids.length === ids.indexOf(from),
    actions: [note(why), assign({ spent: ({ context }) => context.spent + 1 })],
  });
  const defined = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value));

  function statesOf(states, prefix, mayEnd) {
    return Object.fromEntries(
      states.map((state, index) => [
        `${prefix}${index}`,
        configOf(state, `${prefix}${index}`, mayEnd && index > 0),
      ]),
    );
  }

  function configOf({ kind, states, history, on, after, always, onDone, invoke, result }, id, mayEnd) {
    const common = { id, entry: note(`enter ${id}`), exit: note(`exit ${id}`) };
    if (kind === 'final' && mayEnd && states.length === 0)
      return { ...common, type: 'final', entry: note(`final ${id}`) };
    const isParallel = kind === 'parallel' && states.length > 0;
    const inner = states.length > 0 && {
      ...(isParallel ? { type: 'parallel' } : { initial: `${id}0` }),
      states: {
        ...statesOf(states, id, !isParallel),
        ...(history && { history: { id: `${id}h`, type: 'history', history } }),
      },
      onDone: onDone && rationed(id, 'onDone', onDone.to),
    };
    const events = Object.fromEntries(
      Object.entries(on).map(([type, given]) => [type, take(id, type, given)]),
    );
    if (invoke === 'child') events.touch = { actions: sendTo(`${id}child`, { type: 'ping' }) };
    return defined({
      ...common,
      ...inner,
      on: defined(events),
      after: after && { [100 + 37 * ids.indexOf(id)]: take(id, 'after', after) },
      always: always !== undefined && rationed(id, 'always', always),
      invoke: invoke && {
        id: `${id}${invoke}`,
        src: invoke,
        input: id,
        onDone: take(id, 'done', result),
        onError: { actions: [count, note('error')] },
      },
    });
  }

  return setup({ actors: { call, child } }).createMachine({
    context: { n: 0, spent: 0 },
    initial: 's0',
    on: { pong: { actions: note('pong') }, raised: { actions: count } },
    states: statesOf(shape, 's', true),
  });
}
