import { type Chart, outline } from './chart-outline.ts';
import { indent, mermaidText } from './mermaid.ts';
import type { ChartState } from './model.ts';

/**
 * A chart as a Mermaid state diagram. Transitions that only run actions are left out.
 *
 * @example
 * console.log(toMermaid(mailer));
 */
export function toMermaid(chart: Chart): string {
  const states = outline(chart);
  return `${['stateDiagram-v2', ...indent([...declare(states), ...states.flatMap(arrows)])].join('\n')}\n`;
}

const idOf = (path: string): string =>
  `s_${path.replace(/[^a-z\d]/gi, (other) => (other === '.' ? '_' : `_${other.charCodeAt(0)}_`))}`;

function declare(states: readonly ChartState[]): string[] {
  return states.flatMap(({ id, name, states: inner, isInitial, isFinal }) => [
    `state "${mermaidText(name)}" as ${idOf(id)}${inner.length > 0 ? ' {' : ''}`,
    ...(inner.length > 0 ? [...indent(declare(inner)), '}'] : []),
    ...(isInitial ? [`[*] --> ${idOf(id)}`] : []),
    ...(isFinal ? [`${idOf(id)} --> [*]`] : []),
  ]);
}

/** One arrow for each target, as Mermaid draws only one loop on a state. */
function arrows({ id, transitions, states }: ChartState): string[] {
  const labels = new Map<string, string[]>();
  for (const { to, event, guard } of transitions) {
    if (to) labels.set(to, [...(labels.get(to) ?? []), guard ? `${event} [${guard}]` : event]);
  }
  const own = [...labels].map(
    ([to, events]) => `${idOf(id)} --> ${idOf(to)} : ${mermaidText(events.join(', '))}`,
  );
  return [...own, ...states.flatMap(arrows)];
}
