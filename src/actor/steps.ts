/**
 * On every event XState works out afresh which states a transition leaves and enters, and that is
 * most of what a start, a stop or a tick costs. Our charts have no `assign`, `always` or history,
 * so the answer depends only on the state and the transition: XState gives it once, and we keep it.
 * Guards and delays are still evaluated each time.
 */
import type { AnyActorScope, AnyMachineSnapshot, AnyStateMachine, EventObject } from 'xstate';
import { type LifecycleContext, output } from '../../machines/lifecycle.ts';
import { tellInspectors } from './internals.ts';

type Action = Parameters<AnyActorScope['actionExecutor']>[0];
type Replay = (info: Action['info'], scope: AnyActorScope) => Action;

interface Step {
  readonly actions: readonly Replay[];
  readonly next: AnyMachineSnapshot;
}

const firstSteps = new WeakMap<AnyStateMachine, Step>();
/** By the innermost active state, then by transition. */
const laterSteps = new WeakMap<object, Map<object, Step>>();

export function firstStep(
  machine: AnyStateMachine,
  context: LifecycleContext,
  scope: AnyActorScope,
): AnyMachineSnapshot {
  const step = firstSteps.get(machine);
  if (step) return replay(step, context, { type: 'xstate.init' }, scope);
  return record(
    scope,
    () => machine.getInitialSnapshot(scope, context),
    (made) => firstSteps.set(machine, made),
  );
}

export function nextStep(
  snapshot: AnyMachineSnapshot,
  event: EventObject,
  scope: AnyActorScope,
): AnyMachineSnapshot {
  const { machine, context, _nodes } = snapshot;
  const ask = (): AnyMachineSnapshot => machine.transition(snapshot, event, scope);
  const transitions = machine.getTransitionData(snapshot, event);
  const [transition] = transitions;
  const state = _nodes.find((node) => node.type === 'atomic');
  if (!transition || !state) return ask();

  const known = laterSteps.get(state) ?? new Map<object, Step>();
  const step = known.get(transition);
  if (!step) return record(scope, ask, (made) => laterSteps.set(state, known.set(transition, made)));

  const next = replay(step, context, event, scope);
  tellInspectors(scope.system, {
    type: '@xstate.microstep',
    actorRef: scope.self,
    event,
    snapshot: next,
    _transitions: transitions,
  });
  return next;
}

function replay(
  step: Step,
  context: LifecycleContext,
  event: EventObject,
  scope: AnyActorScope,
): AnyMachineSnapshot {
  const info = { context, event, self: scope.self, system: scope.system };
  for (const action of step.actions) scope.actionExecutor(action(info, scope));
  const next = { ...step.next, context };
  if (next.status === 'done') next.output = output({ context });
  return next;
}

function record(
  scope: AnyActorScope,
  ask: () => AnyMachineSnapshot,
  keep: (step: Step) => void,
): AnyMachineSnapshot {
  const execute = scope.actionExecutor;
  const taken: Action[] = [];
  scope.actionExecutor = (action) => {
    taken.push(action);
    execute(action);
  };
  const next = ask();
  scope.actionExecutor = execute;
  const actions = taken.flatMap((action) => toReplay(next.machine, action) ?? []);
  if (actions.length === taken.length && next.status !== 'error') {
    keep({ actions, next: { ...next, context: undefined, output: undefined } });
  }
  return next;
}

/** Undefined for an action that depends on its event, whose step is then left to XState each time. */
function toReplay(machine: AnyStateMachine, { type, params, exec }: Action): Replay | undefined {
  if (!type.startsWith('xstate.')) return params ? undefined : (info) => ({ type, info, params, exec });
  const { id, sendId = id, event } = params as { id?: string; sendId?: string; event: EventObject };
  const delayName = /^xstate\.after\.(\w+)\./.exec(sendId ?? '')?.[1];
  if (!sendId || !delayName) return undefined;
  if (type === 'xstate.cancel') {
    return (info, { self, system }) => ({
      type,
      info,
      params,
      exec: () => system.scheduler.cancel(self, sendId),
    });
  }
  const delayOf = machine.implementations.delays[delayName] as (info: Action['info']) => number;
  return (info, { self, system }) => {
    const delay = delayOf(info);
    return {
      type,
      info,
      params: { event, id, delay },
      exec: () => system.scheduler.schedule(self, self, event, delay, id),
    };
  };
}
