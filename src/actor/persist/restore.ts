/** From a stored snapshot to an actor that goes on where the snapshot was taken. */
import {
  type AnyActor,
  type AnyActorLogic,
  type AnyActorRef,
  type AnyEventObject,
  createActor,
  fromCallback,
  type Snapshot,
} from 'xstate';
import { describe, show } from '../../base/errors.ts';
import { isRecord } from '../../base/spec/fields.ts';
import {
  activeStatesOf,
  isServiceSnapshot,
  logicOf,
  restorable,
  stateWithId,
  wrapDelivery,
} from '../internals.ts';
import { type Timer, Timers } from '../timers.ts';
import { addInitialContext, addOutput, invokeAfresh, newTimers, settle } from './afresh.ts';
import { type Complete, complete, isMachine } from './complete.ts';
import { actorAt, childrenIn, ENDED, pathsIn, type StoredTimer, TIMERS, timerLookup } from './snapshots.ts';
import { type Container, type Decoding, decode, type Handles, isObject, mapInside } from './values.ts';

export interface RestoreSettings {
  readonly logic: AnyActorLogic;
  readonly input: unknown;
  /** They fill the places that the snapshot keeps for them. */
  readonly handles: Handles;
  /** Makes the root actor, in a system that has `Timers`. */
  create(snapshot: Snapshot<unknown>): AnyActor;
  warn(message: string): void;
}

/** Returns an actor that has yet to start, and leaves `stored` as it is. Throws if the actor could not go on from there. */
export function restore(stored: unknown, { logic, input, handles, create, warn }: RestoreSettings): AnyActor {
  try {
    const whole = complete(stored, logic, warn);
    const root = create(withoutContexts(whole, logic) as Snapshot<unknown>);
    const storedOf = matchActors(root, whole);
    const decodingFor = (owner: AnyActorRef): Decoding => ({
      handles,
      actorAt: (path) => (path && actorAt(root, path)) || stoppedActor(),
      childNamed: (id) => actorAt(owner, [id]) ?? stoppedActor(),
    });
    for (const [actor, own] of storedOf) fillIn(actor, own, decodingFor(actor));
    const isByHand = !(stored as Container).status || !whole.context;
    if (isByHand) addInitialContext(root, input);
    if (whole.status === 'done' && (stored as Container).status !== 'done') addOutput(root);

    const timers = readTimers(whole[TIMERS], root, decodingFor, warn);
    const restored = new Set([...storedOf.keys()].map((actor) => actor.getSnapshot()));
    const hasTimer = timerLookup(timers);
    for (const [actor, own] of storedOf) {
      const ended = Array.isArray(own[ENDED]) ? own[ENDED] : [];
      const lacks = (id: string): boolean =>
        !ended.includes(id) && !hasTimer(actor, id) && !actor.getSnapshot().children[id];
      for (const state of activeStatesOf(actor.getSnapshot())) {
        timers.push(...newTimers(actor, state, lacks));
        invokeAfresh(actor, state, lacks);
      }
    }
    const { start } = root;
    root.start = () => {
      root.start = start;
      resume(root, timers, restored);
      if (isByHand) settle(root);
      return root;
    };
    return root;
  } catch (cause) {
    throw new Error(`the snapshot cannot be restored: ${describe(cause)}`, { cause });
  }
}

/** XState writes into a context as it restores it, and searches every part of it. So the contexts are put in afterwards. */
function withoutContexts(stored: Complete, logic: AnyActorLogic): unknown {
  if (!isMachine(logic)) return isRecord(stored) ? { ...stored } : stored;
  const children = mapInside(stored.children ?? {}, (child) => {
    const { src, snapshot } = child as { src: string; snapshot: Complete };
    return {
      ...(child as Container),
      snapshot: withoutContexts(snapshot, logicOf(logic, src) as AnyActorLogic),
    };
  });
  return restorable(stored, children);
}

/** Each restored actor, parents first, with what was stored for it. XState keeps the error of a restore in the actor. */
function matchActors(root: AnyActorRef, whole: Complete): Map<AnyActorRef, Complete> {
  const storedOf = new Map([[root, whole]]);
  for (const [actor, stored] of storedOf) {
    const live = actor.getSnapshot();
    if (live.status === 'error' && stored.status !== 'error') throw live.error;
    for (const [id, child] of Object.entries(childrenIn(live)))
      storedOf.set(child, stored.children?.[id]?.snapshot ?? {});
  }
  return storedOf;
}

/** No one has seen the restored snapshot yet, so it can still be written to. */
function fillIn(actor: AnyActorRef, stored: Complete, decoding: Decoding): void {
  const live = actor.getSnapshot();
  if (isServiceSnapshot(live)) return;
  const { logic } = actor as AnyActor;
  if (isMachine(logic))
    live.context = stored.context ?? (isRecord(logic.config.context) ? logic.config.context : {});
  for (const key of ['context', 'input', 'output', 'error'])
    if (isObject(live[key])) live[key] = decode(live[key], decoding);
}

/** With `undefined` in its place, XState would deliver what is sent to it to the sender. */
const stoppedActor = (): AnyActorRef =>
  createActor(fromCallback(() => {}))
    .start()
    .stop();

/** Leaves out the timers of actors that have gone, and those of an `after` that the active states no longer have. */
function readTimers(
  stored: unknown = [],
  root: AnyActorRef,
  decodingFor: (owner: AnyActorRef) => Decoding,
  warn: RestoreSettings['warn'],
): Timer[] {
  if (!Array.isArray(stored)) throw new Error(`its "${TIMERS}" is ${show(stored)}, not an array`);
  return stored.flatMap((timer: Partial<StoredTimer> | null, index): Timer[] => {
    const { source: path = [], target, event, id, dueAt, startedAt } = timer ?? {};
    if (typeof event?.type !== 'string' || typeof dueAt !== 'number' || !Array.isArray(path))
      throw new Error(
        `timer ${index} of its "${TIMERS}" needs an "event", a "dueAt" in ms since 1970, and ids as its "source"`,
      );
    const source = actorAt(root, path);
    if (source?.getSnapshot().status !== 'active') return [];
    const type = event.type.startsWith('xstate.after.')
      ? currentName(event.type, source, stored)
      : event.type;
    if (type === undefined) {
      warn(`dropped the stored timer "${event.type}", which the machine no longer has in its restored state`);
      return [];
    }
    const decoded = decode({ target, event: { ...event, type } }, decodingFor(source)) as {
      target?: AnyActorRef;
      event: AnyEventObject;
    };
    return [
      {
        source,
        target: decoded.target ?? source,
        event: decoded.event,
        id: id === event.type ? type : id,
        dueAt,
        startedAt: startedAt ?? dueAt,
      },
    ];
  });
}

/** The timer of an `after` is named `xstate.after.<delay>.<state>`. It follows a state that has been renamed. */
function currentName(
  type: string,
  source: AnyActorRef,
  stored: readonly Partial<StoredTimer>[],
): string | undefined {
  const snapshot = source.getSnapshot();
  const delays = activeStatesOf(snapshot).flatMap(({ after }) => after);
  if (delays.some(({ eventType }) => eventType === type)) return type;
  const heirs = delays.filter(({ delay, eventType }) => {
    if (stored.some((other) => other?.id === eventType)) return false;
    const start = `xstate.after.${delay}.`;
    return type.startsWith(start) && !stateWithId(snapshot.machine, type.slice(start.length));
  });
  const names = new Set(heirs.map(({ eventType }) => eventType));
  return names.size === 1 ? heirs[0]?.eventType : undefined;
}

/** Starts the actors, and fires the timers that are overdue, in order, before any other event can reach them. */
function resume(root: AnyActor, timers: readonly Timer[], restored: Set<unknown>): void {
  const scheduler = Timers.of(root);
  const { now } = scheduler;
  const inOrder = timers.toSorted((one, other) => one.dueAt - other.dueAt);
  for (const timer of inOrder) scheduler.add(timer, now);
  const overdue = inOrder.filter(({ dueAt }) => dueAt <= now);

  // An overdue timer may end an invocation, whose work should then not begin again. So all but machines start last.
  const held =
    overdue.length > 0
      ? [...pathsIn(root)].filter(([actor]) => actor !== root && !isMachine((actor as AnyActor).logic))
      : [];
  for (const [actor] of held) actor.start = () => {};
  // As it starts, a child tells `onSnapshot` of its snapshot, which the parent has had before.
  const unwrap = wrapDelivery(root.system, (deliver, event) => {
    if (!(event.type.startsWith('xstate.snapshot.') && restored.delete(event.snapshot))) deliver();
  });
  try {
    root.start();
    for (const timer of overdue) scheduler.fire(timer);
    for (const [actor, path] of held) {
      Reflect.deleteProperty(actor, 'start');
      if (actorAt(root, path) === actor && actor.getSnapshot().status === 'active') actor.start();
    }
  } finally {
    unwrap();
  }
}
