/** The parts of XState that we use and that it does not promise to keep. */
import {
  type AnyActor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyActorScope,
  type AnyEventObject,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type AnyStateNode,
  createActor,
  type InspectedMicrostepEvent,
  type InspectionEvent,
  type Snapshot,
} from 'xstate';
import { EFFECTS } from '../../machines/lifecycle.ts';
import { serviceMachine } from '../../machines/service.ts';
import { codedError } from '../base/errors.ts';

type System = AnyActorRef['system'];

/** What XState's types leave out. */
interface Hidden {
  _relay(source: AnyActorRef | undefined, target: AnyActorRef, event: AnyEventObject): void;
  _sendInspectionEvent(event: object): void;
  _stop(): void;
  _processingStatus: number;
  _syncSnapshot?: boolean;
  _actorScope: AnyActorScope;
}

const hidden = (holder: System | AnyActorRef): Hidden => holder as unknown as Hidden;

/** `send` cannot name a sender, and inspectors draw one. */
export function relay(source: AnyActorRef | undefined, target: AnyActorRef, event: AnyEventObject): void {
  hidden(target.system)._relay(source, target, event);
}

/** The same through the sender's system, as XState delivers a delayed event. */
export function relayFrom(source: AnyActorRef, target: AnyActorRef, event: AnyEventObject): void {
  hidden(source.system)._relay(source, target, event);
}

/** Has every event within a system delivered inside `around`. Returns the undo. */
export function wrapDelivery(
  system: System,
  around: (deliver: () => void, event: AnyEventObject, target: AnyActorRef) => void,
): () => void {
  const { _relay } = hidden(system);
  hidden(system)._relay = (source, target, event) =>
    around(() => _relay(source, target, event), event, target);
  return () => void Object.assign(system, { _relay });
}

export function tellInspectors(system: System, event: Partial<InspectionEvent>): void {
  hidden(system)._sendInspectionEvent(event);
}

export type Begin = { readonly input: unknown } | { readonly snapshot: Snapshot<unknown> };

/**
 * A root actor that `prepare` gets before it has a snapshot, and so before any child or action. The option `inspect`
 * would tell as early, but on Node 20 the options of `createActor` cost more than a transition.
 */
export function createPreparedActor(
  machine: AnyStateMachine,
  begin: Begin,
  prepare: (root: AnyActor) => void,
): AnyActor {
  function getInitialSnapshot(scope: AnyActorScope): unknown {
    const root = scope.self as AnyActor;
    root.src = root.logic = machine;
    prepare(root);
    return 'input' in begin
      ? machine.getInitialSnapshot(scope, begin.input)
      : machine.restoreSnapshot(begin.snapshot, scope);
  }
  return createActor({ getInitialSnapshot } as unknown as AnyActorLogic);
}

/** Makes `inspect` the system's only inspector. XState would copy each event before it hands it over. */
export function takeOverInspection(system: System, inspect: (event: InspectionEvent) => void): void {
  hidden(system)._sendInspectionEvent = inspect;
}

/** Gives `hold` each action of an actor that is not one of XState's own, in place of running it. `log` and `emit` count too. */
export function holdActions(
  actor: AnyActorRef,
  logger: (...values: unknown[]) => void,
  hold: (type: string, run: () => unknown) => void,
): void {
  const scope = hidden(actor)._actorScope;
  scope.logger = logger;
  const { actionExecutor } = scope;
  scope.actionExecutor = (action) => {
    const { type, info, params, exec } = action;
    if (!exec || /^xstate\.(raise|sendTo|cancel|spawnChild|stopChild)$/.test(type)) actionExecutor(action);
    else actionExecutor({ type, info, params, exec: () => hold(type, () => exec(info, params)) });
  };
}

/** Whether a microstep took a transition that does anything. This is what `snapshot.can` foretells. */
export const tookTransition = ({ _transitions }: InspectedMicrostepEvent): boolean =>
  _transitions.some(({ target, actions }) => target !== undefined || actions.length > 0);

/** It is a machine, and no one has replaced its `getPersistedSnapshot`, which XState binds to it. */
export const persistsAsXStateDoes = (logic: AnyActorLogic): boolean =>
  'root' in logic && logic.getPersistedSnapshot.name === 'bound getPersistedSnapshot';

/** Its parent has an `onSnapshot` for it. */
export const syncsSnapshot = (actor: AnyActorRef): boolean | undefined => hidden(actor)._syncSnapshot;

/** It has been started and not stopped. The snapshot of a reducer does not tell. */
export const isRunning = (actor: AnyActorRef): boolean => hidden(actor)._processingStatus === 1;

/** The logic of `fromPromise` is the only one that ends at this event. */
export function isPromiseLogic(logic: AnyActorLogic): boolean {
  try {
    const scope = {} as AnyActorScope;
    return (
      logic.transition({ status: 'active' }, { type: 'xstate.promise.resolve' }, scope).status === 'done'
    );
  } catch {
    return false;
  }
}

/** `stop` refuses an actor that has a parent. */
export const stopChild = (actor: AnyActorRef): void => hidden(actor)._stop();

export const parentOf = (actor: AnyActorRef): AnyActorRef | undefined => actor._parent;

/** Runs `task` while the actor has another parent. */
export function withParent(actor: AnyActorRef, parent: AnyActorRef, task: () => void): void {
  const own = actor._parent;
  actor._parent = parent;
  try {
    task();
  } finally {
    actor._parent = own;
  }
}

export const isServiceSnapshot = ({ context }: Partial<AnyMachineSnapshot>): boolean =>
  context?.[EFFECTS] !== undefined;

/** What `restoreSnapshot` takes. On Node 20, it is several times as quick if it has no field to add. */
export function restorable(stored: Record<string, unknown>, children: object): object {
  const { status, output, error, value, historyValue } = stored;
  return { status, output, error, value, historyValue, context: {}, children, _nodes: undefined };
}

/** The active states of a user's machine that is running, in the order of its chart. A service has its own timers, and starts afresh. */
export function activeStatesOf(snapshot: Partial<AnyMachineSnapshot>): AnyStateNode[] {
  const { status, _nodes = [] } = snapshot;
  return status === 'active' && !isServiceSnapshot(snapshot)
    ? _nodes.toSorted((one, other) => one.order - other.order)
    : [];
}

export const stateWithId = (machine: AnyStateMachine, id: string): AnyStateNode | undefined =>
  Reflect.get(machine, 'idMap').get(id);

/** The logic that a machine knows by this name. XState names an inline `invoke` by its place in the chart. */
export function logicOf(machine: AnyStateMachine, src: string): AnyActorLogic | undefined {
  const [, index, stateId] = /^xstate\.invoke\.(\d+)\.(.*)/.exec(src) ?? [];
  const invoked = stateId && [stateWithId(machine, stateId)?.config.invoke].flat()[Number(index)];
  const logic = invoked ? invoked.src : machine.implementations.actors[src];
  return typeof logic === 'object' ? (logic as AnyActorLogic) : undefined;
}

/** An actor that does nothing, for the sake of its system or its scope. */
export function createIdleActor(
  options: Parameters<typeof createActor>[1],
  onScope?: (scope: AnyActorScope) => void,
): AnyActor {
  return createActor(
    {
      getInitialSnapshot(scope) {
        onScope?.(scope);
        return { status: 'active' };
      },
      transition: (snapshot) => snapshot,
      getPersistedSnapshot: (snapshot) => snapshot,
    },
    options,
  );
}

let isChecked = false;

/** Throws if the installed XState lacks something that this room uses. */
export function checkXState(): void {
  if (isChecked) return;
  let scope: object = {};
  const actor = createIdleActor({}, (given) => (scope = given));
  const used: [string, object, string[]][] = [
    ['actor', actor, ['_parent', '_send', '_stop', '_processingStatus', '_actorScope', '_syncSnapshot']],
    ['system', actor.system, ['_relay', '_sendInspectionEvent', '_clock', 'scheduler']],
    ['scope', scope, ['actionExecutor', 'defer']],
    ['machine', serviceMachine, ['getTransitionData', 'implementations', 'idMap']],
    ['snapshot', serviceMachine.resolveState({ value: 'ready', context: {} as never }), ['_nodes']],
  ];
  const missing = used.flatMap(([name, holder, keys]) =>
    keys.filter((key) => !(key in holder)).map((key) => `${name}.${key}`),
  );
  if (missing.length > 0) {
    const message = `The installed xstate lacks ${missing.join(', ')}, which statehost needs. Run: npm install xstate@~5.33, or update statehost.`;
    throw codedError('ERR_XSTATE_VERSION', message);
  }
  isChecked = true;
}
