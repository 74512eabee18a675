import { setup } from 'xstate';
import type { LifecycleContext, LifecycleEvent, ServiceEvent } from './lifecycle.ts';
import { actions, delays, EFFECTS, guards, output, starting, stopped, stopping } from './lifecycle.ts';
import { type CheckedEffects, checkedReady, livenessActions, livenessDelays } from './liveness.ts';

/** The events that callers may send to a tick service. */
export type TickServiceEvent = ServiceEvent | { type: 'tick' };

export type TickChartEvent = LifecycleEvent | TickServiceEvent | { type: 'tick.settled' };

export interface TickEffects extends CheckedEffects {
  readonly ticksAtStart: boolean;
  /** The cron slot is still to come: `tickDelay` was only a time to look at the wall clock again. */
  readonly isEarly: boolean;
  readonly wasWoken: boolean;
  readonly failedTooOften: boolean;
  readonly tickTimeout: number;
  tickDelay(): number;
  rememberWake(): void;
  /** Answers with `tick.settled`. */
  runTick(): void;
  abortTick(): void;
  failWithLastTick(): void;
}

type Context = LifecycleContext<TickEffects>;

const whileTicking = {
  tick: { actions: 'rememberWake' },
  'tick.settled': [
    { guard: 'failedTooOften', actions: 'failWithLastTick' },
    { guard: 'wasWoken', target: 'ticking', reenter: true },
    { target: 'idle' },
  ],
} as const;

/** The chart of `tickService()`. The pause between two ticks is the delayed event `tickDelay`. */
export const tickServiceMachine = setup({
  types: {} as { context: Context; input: Context; events: TickChartEvent },
  actions: {
    ...actions,
    ...livenessActions,
    rememberWake: ({ context }) => context[EFFECTS].rememberWake(),
    runTick: ({ context }) => context[EFFECTS].runTick(),
    abortTick: ({ context }) => context[EFFECTS].abortTick(),
    failWithLastTick: ({ context }) => context[EFFECTS].failWithLastTick(),
  },
  guards: {
    ...guards,
    ticksAtStart: ({ context }) => context[EFFECTS].ticksAtStart,
    isEarly: ({ context }) => context[EFFECTS].isEarly,
    wasWoken: ({ context }) => context[EFFECTS].wasWoken,
    failedTooOften: ({ context }) => context[EFFECTS].failedTooOften,
  },
  delays: {
    ...delays,
    ...livenessDelays,
    tickDelay: ({ context }) => context[EFFECTS].tickDelay(),
    tickTimeout: ({ context }) => context[EFFECTS].tickTimeout,
  },
}).createMachine({
  id: 'tickService',
  context: ({ input }) => input,
  output,
  initial: 'starting',
  states: {
    starting: {
      ...starting,
      on: {
        ...starting.on,
        tick: { actions: 'rememberWake' },
        started: [{ guard: 'ticksAtStart', target: 'ready.ticking' }, { target: 'ready.idle' }],
      },
    },
    ready: {
      ...checkedReady,
      initial: 'idle',
      states: {
        idle: {
          after: { tickDelay: [{ guard: 'isEarly', target: 'idle', reenter: true }, { target: 'ticking' }] },
          on: { tick: { target: 'ticking', actions: 'rememberWake' } },
        },
        ticking: {
          entry: 'runTick',
          after: { tickTimeout: 'overdue' },
          on: whileTicking,
        },
        // Ticks never overlap, so even an aborted one is waited for.
        overdue: {
          entry: 'abortTick',
          on: whileTicking,
        },
      },
    },
    stopping,
    stopped,
  },
});
