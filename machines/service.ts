import { setup } from 'xstate';
import type { LifecycleContext, LifecycleEvent } from './lifecycle.ts';
import { actions, delays, guards, output, ready, starting, stopped, stopping } from './lifecycle.ts';

/** The chart of `service()`: the lifecycle and nothing more. */
export const serviceMachine = setup({
  types: {} as { context: LifecycleContext; input: LifecycleContext; events: LifecycleEvent },
  actions,
  guards,
  delays,
}).createMachine({
  id: 'service',
  context: ({ input }) => input,
  output,
  initial: 'starting',
  states: { starting, ready, stopping, stopped },
});
