import { type AnyStateNode, type AnyStateNodeConfig, createMachine } from 'xstate';
import type { ChartState } from './model.ts';

/** A machine, or a service, which stands for the chart that it runs. */
export interface Chart {
  readonly config?: unknown;
}

export function configOf(chart: Chart): AnyStateNodeConfig {
  const config = chart?.config;
  if (typeof config !== 'object' || config === null || !('states' in config)) {
    throw new TypeError('Expected a service, or an XState machine with states.');
  }
  return config as AnyStateNodeConfig;
}

/** The name of an action or a guard, in any of the forms that XState takes. */
export function nameOf(implementation: unknown): string {
  if (typeof implementation === 'string') return implementation;
  const { type, name } = implementation as { type?: string; name?: string };
  return type ?? (name || 'anonymous');
}

/** A chart's states and transitions, with every target resolved. */
export function outline(chart: Chart): ChartState[] {
  const describe = (node: AnyStateNode): ChartState => ({
    id: node.path.join('.'),
    name: node.key,
    isInitial: node.parent?.initial.target[0] === node,
    isFinal: node.type === 'final',
    states: Object.values(node.states).map(describe),
    transitions: [...node.transitions.values(), node.always ?? []].flat().map((transition) => ({
      to: transition.target?.[0]?.path.join('.'),
      event: 'delay' in transition ? `after ${transition.delay}` : transition.eventType || 'always',
      guard: transition.guard && nameOf(transition.guard),
      actions: transition.actions.map(nameOf),
    })),
  });
  return describe(createMachine(configOf(chart)).root).states;
}
