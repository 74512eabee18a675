/**
 * Persisted snapshots of a user's actor. A pool or a logger that came in through `input` cannot be stored, so
 * a snapshot holds `{ "statehost.input": "db" }` in its place, and a restore puts in what `input` gives then.
 */
import type { AnyActor, AnyActorRef, AnyMachineSnapshot, Snapshot } from 'xstate';
import { describe } from '../base/errors.ts';
import { isPlainObject, isRecord } from '../base/fields.ts';

const MARK = 'statehost.input';

/** The live objects in an input, by their path in it. */
export type Handles = ReadonlyMap<string, object>;

type Container = Record<string, unknown>;

const isObject = (value: unknown): value is object => Object(value) === value;

const isContainer = (value: unknown): value is Container => Array.isArray(value) || isPlainObject(value);

const isData = (value: object): boolean =>
  isContainer(value) ||
  ArrayBuffer.isView(value) ||
  /^\[object (Date|Map|Set|RegExp|Error|URL)\]$/.test(Object.prototype.toString.call(value));

/** Each resource of `deps` is live, as is any function or instance of a class that is not plain data. */
export function findHandles(input: unknown, deps: object): Handles {
  const resources = new Set(Object.values(deps));
  const handles = new Map<string, object>();
  const paths = new Map<unknown, string>([[input, '']]);
  for (const [value, path] of paths) {
    if (!isObject(value)) continue;
    if (resources.has(value) || !isData(value)) handles.set(path, value);
    if (!isContainer(value)) continue;
    for (const [key, inner] of Object.entries(value)) {
      if (isObject(inner) && !paths.has(inner)) paths.set(inner, path ? `${path}.${key}` : key);
    }
  }
  return handles;
}

/** A copy of a container, with each value in it passed through `convert`. */
function mapInside(container: Container, convert: (value: unknown) => unknown): Container {
  if (Array.isArray(container)) return container.map((value) => convert(value)) as unknown as Container;
  return Object.fromEntries(Object.entries(container).map(([key, value]) => [key, convert(value)]));
}

/** Returns a function that takes an actor's snapshot, with its children's. It shares no container with the actor. */
export function snapshotTaker(handles: Handles): (actor: AnyActorRef) => Snapshot<unknown> {
  const paths = new Map<unknown, string>([...handles].map(([path, handle]) => [handle, path]));
  const mark = (value: unknown): unknown =>
    paths.has(value) ? { [MARK]: paths.get(value) } : isContainer(value) ? mapInside(value, mark) : value;

  function standIn(child: AnyActorRef): AnyActorRef {
    if (typeof child.src !== 'string') {
      throw new Error(
        `its child "${child.id}" was spawned from inline logic. Name that in setup({ actors })`,
      );
    }
    return Object.create(child, { getPersistedSnapshot: { value: () => take(child) } });
  }

  // Before XState sees it, which would follow a pool's references round and round.
  function take(actor: AnyActorRef): Snapshot<unknown> {
    const snapshot = { ...actor.getSnapshot() };
    if (isContainer(snapshot.context)) snapshot.context = mapInside(snapshot.context, mark);
    if (snapshot.input) snapshot.input = mark(snapshot.input);
    if (snapshot.children)
      snapshot.children = mapInside(snapshot.children, (child) => standIn(child as AnyActorRef));
    return (actor as AnyActor).logic.getPersistedSnapshot(snapshot);
  }
  return take;
}

/** Creates an actor from a stored snapshot, which is left as it is. Throws if the actor could not go on from there. */
export function restore(
  stored: unknown,
  handles: Handles,
  create: (snapshot: Snapshot<unknown>) => AnyActor,
): AnyActor {
  try {
    if (!isRecord(stored) || typeof stored.status !== 'string') {
      const found = typeof stored === 'string' ? 'a string. Parse it first' : 'a value without a "status"';
      throw new Error(`expected what getPersistedSnapshot() gives, not ${found}`);
    }
    const fillIn: (() => void)[] = [];
    const actor = create(copyFor(handles, stored, fillIn) as Snapshot<unknown>);
    checkRestored(actor, stored);
    for (const fill of fillIn) fill();
    return actor;
  } catch (cause) {
    throw new Error(`the snapshot cannot be restored: ${describe(cause)}`, { cause });
  }
}

/** XState writes into what it restores, and would search each handle, so it gets a copy and the handles come later. */
function copyFor(handles: Handles, value: unknown, fillIn: (() => void)[]): unknown {
  if (!isContainer(value)) return value;
  const copy = mapInside(value, (inner) => copyFor(handles, inner, fillIn));
  for (const [key, inner] of Object.entries(copy)) {
    const path = isContainer(inner) ? inner[MARK] : undefined;
    if (typeof path !== 'string') continue;
    if (!handles.has(path))
      throw new Error(`it refers to "${path}" of the input, which the input no longer has`);
    fillIn.push(() => (copy[key] = handles.get(path)));
  }
  return copy;
}

/** XState keeps a restore's error in the actor, and drops a child whose logic has gone without a word. */
function checkRestored(actor: AnyActorRef, stored: Container): void {
  const { status, error, children = {} } = actor.getSnapshot();
  if (status === 'error' && stored.status !== 'error') throw error;
  for (const [id, child] of Object.entries(stored.children ?? {})) {
    if (!children[id])
      throw new Error(`the machine no longer has the actor "${child.src}" of its child "${id}"`);
    checkRestored(children[id], child.snapshot ?? {});
  }
}

/** The active states, of an actor and its children, that wait for a delay. */
export function delayedStates(actor: AnyActorRef): string[] {
  const { _nodes = [], children = {} }: Partial<AnyMachineSnapshot> = actor.getSnapshot();
  const own = _nodes.filter(({ after }) => after.length > 0).map(({ id }) => id);
  return [...own, ...Object.values<AnyActorRef>(children).flatMap(delayedStates)];
}
