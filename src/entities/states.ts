/** The column `state`, such as `open.payment.due, open.parcel.packed`: the ids of an entity's innermost states. */
import type { AnyStateMachine, AnyStateNode, StateValue } from 'xstate';
import { activeStates, stateId } from '../../viz/chart-names.ts';
import { invalid, listSome, show } from '../base/errors.ts';
import { memoized } from '../base/memo.ts';
import { SEPARATOR } from './stores/store.ts';

/** A backslash escapes the next character of an id, so no name can hold the separator. */
const ESCAPED = ',\\ ';

const forColumn = (id: string): string => id.replaceAll(SEPARATOR, ESCAPED);

export const columnOf = memoized((value: StateValue) => activeStates(value).map(forColumn).join(SEPARATOR));

/** The ids of all states that an entity is in, the outer ones too. */
export function statesIn(column: string): Set<string> {
  const ids = new Set<string>();
  for (const leaf of column.split(SEPARATOR)) {
    const names = leaf.replaceAll(ESCAPED, SEPARATOR).match(/(\\.?|[^.])+/gs) ?? [];
    for (const [index] of names.entries()) ids.add(names.slice(0, index + 1).join('.'));
  }
  return ids;
}

const idsBelow = ({ states }: AnyStateNode): string[] =>
  Object.values(states).flatMap((state) => [stateId(state.path), ...idsBelow(state)]);

/** What the column must have, for a snapshot to match `state`. Throws for a state that the machine lacks. */
export function wantedStates(machine: AnyStateMachine, state: StateValue): string[] {
  const known = idsBelow(machine.root);
  const wanted = typeof state === 'string' ? [state] : activeStates(state).filter(Boolean);
  const unknown = wanted.find((id) => !known.includes(id));
  if (unknown !== undefined)
    throw invalid(
      `list(): the machine has no state ${show(unknown)}. Its states are ${listSome(known, 30)}.`,
    );
  return wanted.map(forColumn);
}

/** Whether a row is in a state, or in one inside it. */
export const isIn = (column: string, state: string): boolean =>
  column.split(SEPARATOR).some((active) => `${active}.`.startsWith(`${state}.`));
