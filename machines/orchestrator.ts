import { setup } from 'xstate';
import type { LifecycleContext, LifecycleEffects, LifecycleEvent } from './lifecycle.ts';
import { actions, delays, EFFECTS, guards, output, ready, starting, stopped, stopping } from './lifecycle.ts';

export type ChildEvent = { type: 'child.failed'; child: string };

export type OrchestratorChartEvent = LifecycleEvent | ChildEvent;

/**
 * Here `start` spawns each child as its needs become ready and answers `started` once all are;
 * `cleanUp` stops them in reverse and answers `cleanedUp`.
 */
export interface OrchestratorEffects extends LifecycleEffects {
  /** Takes the child's errors as the orchestrator's own, and answers with `failed`. */
  escalate(child: string): void;
}

type Context = LifecycleContext<OrchestratorEffects>;

const childOf = (event: OrchestratorChartEvent): string => ('child' in event ? event.child : '');

/** The chart of `orchestrator()`. */
export const orchestratorMachine = setup({
  types: {} as { context: Context; input: Context; events: OrchestratorChartEvent },
  actions: {
    ...actions,
    escalate: ({ context, event }) => context[EFFECTS].escalate(childOf(event)),
  },
  guards,
  delays,
}).createMachine({
  id: 'orchestrator',
  context: ({ input }) => input,
  output,
  initial: 'starting',
  on: { 'child.failed': { actions: 'escalate' } },
  states: { starting, ready, stopping, stopped },
});
