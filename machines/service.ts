import { setup } from 'xstate';
import type { LifecycleContext, LifecycleEvent } from './lifecycle.ts';
import { actions, delays, guards, output, starting, stopped, stopping } from './lifecycle.ts';
import { type CheckedEffects, checkedReady, livenessActions, livenessDelays } from './liveness.ts';

type Context = LifecycleContext<CheckedEffects>;

/** The chart of `service()`. */
export const serviceMachine = setup({
  types: {} as { context: Context; input: Context; events: LifecycleEvent },
  actions: { ...actions, ...livenessActions },
  guards,
  delays: { ...delays, ...livenessDelays },
}).createMachine({
  id: 'service',
  context: ({ input }) => input,
  output,
  initial: 'starting',
  states: { starting, ready: checkedReady, stopping, stopped },
});
