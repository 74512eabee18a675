/** What we rely on in XState beyond the names that `checkXState` looks for. An upgrade that changes any of it fails here. */
import { expect, it } from 'vitest';
import { createActor, createMachine, fromCallback, fromPromise, SimulatedClock, setup } from 'xstate';
import { relay, stopChild, tellInspectors, wrapDelivery } from '../../src/actor/internals.ts';
import { never } from '../support/hosts.ts';

const door = setup({ delays: { grace: 5 }, actions: { ring() {} } }).createMachine({
  id: 'door',
  initial: 'open',
  states: {
    open: {
      initial: 'wide',
      states: { wide: { after: { grace: '#door.shut', 70: '#door.shut' } } },
      on: { slam: 'shut' },
    },
    shut: { entry: 'ring', on: { push: 'open' } },
  },
});

function watched(logic) {
  const seen = [];
  const actor = createActor(logic, { clock: new SimulatedClock(), inspect: (event) => seen.push(event) });
  return {
    actor,
    seen,
    events: () => seen.flatMap(({ type, event }) => (type === '@xstate.event' ? event.type : [])),
  };
}

it('names the timer of an "after", and its event, by the delay and the id of the state', () => {
  const { actor } = watched(door);
  const calls = [];
  actor.system.scheduler = {
    schedule: (source, target, event, delay, id) =>
      calls.push([source === actor && target === actor, event.type, delay, id]),
    cancel: (source, id) => calls.push([source === actor, id]),
  };
  actor.start().send({ type: 'slam' });
  const [numbered, named] = ['xstate.after.70.door.open.wide', 'xstate.after.grace.door.open.wide'];
  expect(calls).toEqual([
    [true, numbered, 70, numbered],
    [true, named, 5, named],
    [true, numbered],
    [true, named],
  ]);
});

it('hands each action of a step to the scope, those of timers with their ids, and runs none itself', () => {
  const taken = [];
  const scope = {
    self: {},
    system: { _sendInspectionEvent() {} },
    actionExecutor: ({ type, params }) => taken.push([type, params?.id ?? params?.sendId, params?.delay]),
  };
  const shut = door.transition(door.resolveState({ value: 'open' }), { type: 'slam' }, scope);
  door.transition(shut, { type: 'push' }, scope);
  expect(taken).toEqual([
    ['xstate.cancel', 'xstate.after.70.door.open.wide', undefined],
    ['xstate.cancel', 'xstate.after.grace.door.open.wide', undefined],
    ['ring', undefined, undefined],
    ['xstate.raise', 'xstate.after.70.door.open.wide', 70],
    ['xstate.raise', 'xstate.after.grace.door.open.wide', 5],
  ]);
});

it("takes the transitions that the snapshot's machine chooses, and chooses them with the same objects each time", () => {
  const open = door.resolveState({ value: 'open' });
  const [slam] = door.getTransitionData(open, { type: 'slam' });
  expect(door.getTransitionData(open, { type: 'slam' })[0]).toBe(slam);
  const machine = Object.create(door, { getTransitionData: { value: () => [slam] } });
  const scope = { self: {}, system: { _sendInspectionEvent() {} }, actionExecutor() {} };
  expect(door.transition({ ...open, machine }, { type: 'unknown' }, scope).value).toBe('shut');
});

it('lists the active states of a snapshot, those around them included', () => {
  const nodes = door.resolveState({ value: 'open' })._nodes.map(({ id, type }) => `${id} ${type}`);
  expect(nodes.sort()).toEqual(['door compound', 'door.open compound', 'door.open.wide atomic']);
});

it('runs what a logic defers once the new snapshot is in place, and has it take "xstate.stop"', () => {
  const seen = [];
  const actor = createActor({
    getInitialSnapshot: () => ({ status: 'active' }),
    transition(_, { type }, { defer, self }) {
      defer(() => seen.push(self.getSnapshot().last));
      return { status: 'active', last: type };
    },
  }).start();
  actor.send({ type: 'go' });
  actor.stop();
  expect(seen).toEqual(['go', 'xstate.stop']);
});

it('names a child that has no id by its place in the chart, or by its session', () => {
  const { children } = createActor(
    setup({ actors: { wait: fromPromise(never) } }).createMachine({
      id: 'shop',
      context: ({ spawn }) => ({ spawned: spawn('wait') }),
      initial: 'open',
      states: { open: { invoke: [{ src: 'wait' }, { src: fromPromise(never) }] } },
    }),
  ).getSnapshot();
  const named = Object.values(children).map(({ id, sessionId, src }) => [
    id === sessionId ? 'session' : id,
    src,
  ]);
  expect(named).toEqual([
    ['session', 'wait'],
    ['0.shop.open', 'wait'],
    ['1.shop.open', 'xstate.invoke.1.shop.open'],
  ]);
});

it("tells a parent of its child's end or error by the child's id, though the child is not among its children", async () => {
  const { actor: parent, events } = watched(createMachine({ on: { '*': {} } }));
  parent.start();
  createActor(createMachine({ initial: 'end', states: { end: { type: 'final' } } }), {
    id: 'a',
    parent,
  }).start();
  createActor(
    fromPromise(() => Promise.reject(new Error('no'))),
    { id: 'b', parent },
  ).start();
  await expect.poll(events).toEqual(expect.arrayContaining(['xstate.done.actor.a', 'xstate.error.actor.b']));
});

it('delivers every event through the system, which can name a sender and tell inspectors', () => {
  const { actor, seen } = watched(door);
  let cleanups = 0;
  const child = createActor(
    fromCallback(() => () => cleanups++),
    { parent: actor.start() },
  ).start();
  const around = [];
  wrapDelivery(actor.system, (deliver) => {
    deliver();
    around.push(actor.getSnapshot().value);
  });
  actor.send({ type: 'slam' });
  relay(child, actor, { type: 'push' });
  expect(around).toEqual(['shut', { open: 'wide' }]);
  expect(seen.findLast(({ type }) => type === '@xstate.event').sourceRef).toBe(child);

  tellInspectors(actor.system, { type: '@xstate.action', actorRef: child });
  expect(seen.at(-1)).toEqual({ type: '@xstate.action', actorRef: child, rootId: actor.sessionId });
  stopChild(child);
  expect([child.getSnapshot().status, cleanups]).toEqual(['stopped', 1]);
});
