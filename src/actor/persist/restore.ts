/** From a stored snapshot to an actor that can go on. */

import type { AnyActor, AnyActorRef, AnyMachineSnapshot, Snapshot } from 'xstate';
import { EFFECTS } from '../../../machines/lifecycle.ts';
import { describe } from '../../base/errors.ts';
import { isRecord } from '../../base/spec/fields.ts';
import { type Container, type Handles, isContainer, MARK, mapInside } from './snapshots.ts';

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
  checkInvocations(actor);
}

/** A child that an `invoke` started is told apart by its id alone, which by default is its place in the chart. */
function checkInvocations(actor: AnyActorRef): void {
  const { children = {} } = actor.getSnapshot();
  const invoked = new Map(activeNodes(actor).flatMap(({ invoke }) => invoke.map(({ id, src }) => [id, src])));
  for (const [id, { src }] of Object.entries<AnyActorRef>(children)) {
    const isAsBefore = invoked.has(id) ? invoked.get(id) === src : !/^\d+\.\D/.test(id);
    if (!isAsBefore)
      throw new Error(`its child "${id}" ran "${src}", which the machine no longer invokes under that id`);
  }
}

/** Those of a service do not count: it starts afresh. */
function activeNodes(actor: AnyActorRef): AnyMachineSnapshot['_nodes'] {
  const { _nodes = [], context }: Partial<AnyMachineSnapshot> = actor.getSnapshot();
  return context?.[EFFECTS] ? [] : _nodes;
}

/** What a restored actor, or one of its children, may now wait for in vain. */
export function restoreWarnings(actor: AnyActorRef): string[] {
  const { children = {} } = actor.getSnapshot();
  const own = activeNodes(actor).flatMap(({ id, after, invoke }) => [
    ...(after.length > 0
      ? [
          `restored in "${id}", whose "after" XState does not resume. Keep the due time in the context, and invoke an actor that waits for it`,
        ]
      : []),
    ...invoke
      .filter((invocation) => !children[invocation.id])
      .map(
        ({ src }) =>
          `restored in "${id}" without its actor "${src}", which XState starts only on entering the state`,
      ),
  ]);
  return [...own, ...Object.values<AnyActorRef>(children).flatMap(restoreWarnings)];
}
