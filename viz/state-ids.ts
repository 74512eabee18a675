/** A state's id is its path from the root, written as XState writes a target. */
import type { StateValue } from 'xstate';

export const stateId = (path: readonly string[]): string =>
  path.map((name) => name.replace(/^$|[.\\]/g, '\\$&')).join('.');

function leavesOf(value: StateValue = {}): string[][] {
  if (typeof value === 'string') return [[value]];
  const paths = Object.entries(value).flatMap(([name, inner]) =>
    leavesOf(inner).map((path) => [name, ...path]),
  );
  return paths.length > 0 ? paths : [[]];
}

/**
 * The ids of the innermost states that a snapshot's `value` is in. With no states, that is the root's.
 *
 * @example
 * activeStates({ open: { payment: 'due', parcel: 'packed' } }); // ['open.payment.due', 'open.parcel.packed']
 */
export const activeStates = (value: StateValue): string[] => leavesOf(value).map(stateId);
