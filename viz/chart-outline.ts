import { type AnyStateNode, type AnyTransitionDefinition, createMachine } from 'xstate';
import { type Chart, resolveChart } from './chart.ts';
import { actorName, guardLabel, type Invocation, nameOf, stateId } from './chart-names.ts';
import { flatten } from './dashboard/chart-words.ts';
import type { ChartState, ChartTransition } from './model.ts';

/**
 * A chart's states and transitions, with every target resolved. The list holds the root's states, or the
 * root itself if there is more to draw of it: regions, actors, or a transition that leads from it or to it.
 * With `allTransitions`, one of the root that only runs actions counts too.
 */
export function outline(chart: Chart, { allTransitions = false } = {}): ChartState[] {
  const root = describe(createMachine(resolveChart(chart).config).root);
  const targetsOf = (state: ChartState): string[] => state.transitions.flatMap(({ targets }) => targets);
  const isOnlyAFrame =
    root.kind === 'compound' &&
    root.invokes.length === 0 &&
    (allTransitions ? root.transitions : targetsOf(root)).length === 0 &&
    !flatten(root).flatMap(targetsOf).includes(root.id);
  return isOnlyAFrame ? root.states : [root];
}

function describe(node: AnyStateNode): ChartState {
  const transitions = [...node.transitions.values(), node.always ?? []].flat().map((transition) => ({
    targets: (transition.target ?? []).map(({ path }) => stateId(path)),
    type: transition.eventType,
    event: eventLabel(node, transition),
    guard: transition.guard && guardLabel(transition.guard),
    actions: transition.actions.map(nameOf),
  }));
  return {
    id: stateId(node.path),
    name: node.key,
    kind: node.type === 'history' && node.history === 'deep' ? 'deepHistory' : node.type,
    isInitial: node.parent?.type === 'compound' && node.parent.initial.target[0] === node,
    invokes: actorsOf(node),
    states: Object.values(node.states).map(describe),
    transitions: [...transitions, ...historyDefault(node)],
  };
}

const actorsOf = (node: AnyStateNode): string[] =>
  [(node.config.invoke ?? []) as Invocation | Invocation[]].flat().map(actorName);

const ACTOR_EVENTS = {
  'xstate.done.actor.': 'done',
  'xstate.error.actor.': 'error',
  'xstate.snapshot.': 'snapshot',
};

function eventLabel(node: AnyStateNode, transition: AnyTransitionDefinition): string {
  const { eventType: type } = transition;
  if ('delay' in transition)
    return `after ${transition.delay}${typeof transition.delay === 'number' ? ' ms' : ''}`;
  if (type === `xstate.done.state.${node.id}`) return 'done';
  if (type.startsWith('xstate.done.state.')) return type.replace('xstate.done.state.', 'done: ');
  for (const [prefix, word] of Object.entries(ACTOR_EVENTS)) {
    if (!type.startsWith(prefix)) continue;
    const id = type.slice(prefix.length);
    return `${word}: ${actorsOf(node)[node.invoke.findIndex((actor) => actor.id === id)] ?? id}`;
  }
  return type || 'always';
}

/** Where a history state leads while it has nothing to recall. XState resolves this only when it is taken. */
function historyDefault({ type, config, parent, machine }: AnyStateNode): ChartTransition[] {
  if (type !== 'history' || !config.target || !parent) return [];
  const targets = [config.target].flat().map((target) => {
    const id = target.startsWith('#') ? target : `#${stateId([parent.id])}.${target}`;
    return stateId(machine.getStateNodeById(id).path);
  });
  return [{ targets, type: '', event: 'default', actions: [] }];
}
