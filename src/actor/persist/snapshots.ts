/**
 * Persisted snapshots of a user's actor. A pool or a logger that came in through `input` cannot be stored, so
 * a snapshot holds `{ "statehost.input": "db" }` in its place, and a restore puts in what `input` gives then.
 */
import { types } from 'node:util';
import type { AnyActor, AnyActorRef, Snapshot } from 'xstate';
import { isPlainObject } from '../../base/spec/fields.ts';

export const MARK = 'statehost.input';

/** The live objects in an input, by their path in it. */
export type Handles = ReadonlyMap<string, object>;

export type Container = Record<string, unknown>;

const isObject = (value: unknown): value is object => Object(value) === value;

export const isContainer = (value: unknown): value is Container =>
  Array.isArray(value) || isPlainObject(value);

const tagOf = (value: object): string => Object.prototype.toString.call(value).slice(8, -1);

/** What a serialiser can be expected to know. */
function isData(value: unknown): boolean {
  if (!isObject(value) || isContainer(value) || ArrayBuffer.isView(value)) return true;
  if (types.isMap(value) || types.isSet(value)) return [...value.values()].every(isData);
  return /^(Date|RegExp|Error|DOMException|URL)$/.test(tagOf(value));
}

/** Each resource of `deps` is live, as is whatever is no data, and the parts of either that are not plain. */
export function findHandles(input: unknown, deps: object): Handles {
  const resources = new Set(Object.values(deps));
  const handles = new Map<string, object>();
  const found = new Map<unknown, { path: string; isPart: boolean }>([[input, { path: '', isPart: false }]]);
  for (const [value, { path, isPart }] of found) {
    if (!isObject(value)) continue;
    const isLive =
      resources.has(value) || !isData(value) || (isPart && (types.isMap(value) || types.isSet(value)));
    if (isLive) handles.set(path, value);
    // One level into a client, and no further: its sockets lead everywhere.
    if (!isContainer(value) && (isPart || !isLive)) continue;
    for (const [key, { value: inner }] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
      if (!isObject(inner) || found.has(inner) || (!isContainer(value) && isContainer(inner))) continue;
      found.set(inner, { path: path ? `${path}.${key}` : key, isPart: isPart || isLive });
    }
  }
  return handles;
}

/** A copy of a container, with each value in it passed through `convert`. */
export function mapInside(
  container: Container,
  convert: (value: unknown, key: string) => unknown,
): Container {
  if (Array.isArray(container))
    return container.map((value, index) => convert(value, String(index))) as unknown as Container;
  return Object.fromEntries(Object.entries(container).map(([key, value]) => [key, convert(value, key)]));
}

/** Returns a function that takes an actor's snapshot, with its children's. It shares no container with the actor. */
export function snapshotTaker(handles: Handles): (actor: AnyActorRef) => Snapshot<unknown> {
  const paths = new Map<unknown, string>([...handles].map(([path, handle]) => [handle, path]));
  const around = new Set<unknown>();

  function mark(value: unknown, at: string): unknown {
    if (paths.has(value)) return { [MARK]: paths.get(value) };
    if (isContainer(value)) return markInside(value, at);
    if (isData(value) || typeof (value as { toJSON?: unknown }).toJSON === 'function') return value;
    const what = typeof value === 'function' ? 'function' : ((value as object).constructor?.name ?? 'object');
    throw new Error(
      `${at} is a ${what}, which cannot be stored. Pass it in as it is through input, or give it a toJSON`,
    );
  }

  function markInside(container: Container, at: string): Container {
    if (around.has(container)) throw new Error(`${at} refers back to what holds it, so it cannot be stored`);
    around.add(container);
    try {
      return mapInside(container, (value, key) => mark(value, `${at}.${key}`));
    } finally {
      around.delete(container);
    }
  }

  function standIn(child: AnyActorRef): AnyActorRef {
    if (typeof child.src !== 'string') {
      throw new Error(
        `its child "${child.id}" was spawned from inline logic. Name that in setup({ actors })`,
      );
    }
    // XState numbers such children afresh in each process, so a new one would replace a restored one.
    if (child.id === child.sessionId)
      throw new Error(`a child was spawned from "${child.src}" without an id. Give each its own`);
    return Object.create(child, { getPersistedSnapshot: { value: () => take(child) } });
  }

  // Before XState sees it, which would follow a pool's references round and round.
  function take(actor: AnyActorRef): Snapshot<unknown> {
    const snapshot = { ...actor.getSnapshot() };
    if (isContainer(snapshot.context))
      snapshot.context = markInside(snapshot.context, `${actor.id}: context`);
    if (snapshot.input) snapshot.input = mark(snapshot.input, `${actor.id}: input`);
    if (snapshot.children)
      snapshot.children = mapInside(snapshot.children, (child) => standIn(child as AnyActorRef));
    return (actor as AnyActor).logic.getPersistedSnapshot(snapshot);
  }
  return take;
}
