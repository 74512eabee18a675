/** How states and transitions are worded, on the dashboard and in Mermaid. Node loads this too, so it has no DOM. */
import type { ChartState, ChartTransition } from '../model.ts';

const MARKS: Partial<Record<ChartState['kind'], string>> = {
  parallel: ' (parallel)',
  history: ' (H)',
  deepHistory: ' (H*)',
};

export const flatten = (state: ChartState): ChartState[] => [state, ...state.states.flatMap(flatten)];

export const titleOf = ({ name, kind }: ChartState): string => name + (MARKS[kind] ?? '');

export const triggerOf = ({ event, guard }: ChartTransition): string =>
  guard ? `${event} [${guard}]` : event;

export function summaryOf(transition: ChartTransition): string {
  const { targets, actions } = transition;
  const to = targets.length > 0 ? ` → ${targets.map((id) => id || 'the root').join(' + ')}` : '';
  return triggerOf(transition) + to + (actions.length > 0 ? ` / ${actions.join(', ')}` : '');
}

/** Under a state's name: its actors and its loops, and with `allTransitions` also those that only run actions. */
export function remarksOf(
  { id, invokes, transitions, states }: ChartState,
  allTransitions = false,
): string[] {
  // A machine with no states has nothing else to show.
  const showsActions = allTransitions || (id === '' && states.length === 0);
  const own = transitions.flatMap((transition) => {
    if (transition.targets.includes(id)) return [`↻ ${triggerOf(transition)}`];
    return showsActions && transition.targets.length === 0 ? [summaryOf(transition)] : [];
  });
  return [...invokes.map((name) => `invoke ${name}`), ...own];
}

/** Where a transition begins and ends inside the states that its arrow joins. Empty for those states themselves. */
export interface Inside {
  start?: string;
  ends: string[];
}

/** An arrow's label, broken between its parts where a line would have more than `width` characters. */
export function labelLines(
  { event, guard }: ChartTransition,
  { start, ends }: Inside,
  width: number,
): string[] {
  const targets = ends.filter(Boolean).map((end, index) => `${index === 0 ? '→' : '+'} ${end}`);
  const lines: string[] = [];
  for (const part of [start && `(in ${start})`, event, guard && `[${guard}]`, ...targets]) {
    if (!part) continue;
    const joined = `${lines.at(-1)} ${part}`;
    if (lines.length > 0 && joined.length <= width) lines[lines.length - 1] = joined;
    else lines.push(part);
  }
  return lines;
}
