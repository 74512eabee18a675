/**
 * Persisted snapshots of a user's actor. A pool or a logger that came in through `input` cannot be stored, so
 * a snapshot holds `{ "statehost.input": "db" }` in its place, and a restore puts in what `input` gives then.
 */
import type { AnyActor, AnyActorRef, Snapshot } from 'xstate';
import { isPlainObject } from '../base/fields.ts';

export const MARK = 'statehost.input';

/** The live objects in an input, by their path in it. */
export type Handles = ReadonlyMap<string, object>;

export type Container = Record<string, unknown>;

const isObject = (value: unknown): value is object => Object(value) === value;

export const isContainer = (value: unknown): value is Container =>
  Array.isArray(value) || isPlainObject(value);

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
export function mapInside(container: Container, convert: (value: unknown) => unknown): Container {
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
