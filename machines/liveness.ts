/** What the charts of services with hooks add to the lifecycle: the host's own check of `isAlive`. */
import { type AnyEventObject, type MachineContext, raise } from 'xstate';
import { EFFECTS, type LifecycleContext, type LifecycleEffects, ready } from './lifecycle.ts';

export interface CheckedEffects extends LifecycleEffects {
  /** Infinite without `liveness`. */
  readonly livenessInterval: number;
  /** Answers with `failed` after too many noes in a row. */
  checkLiveness(): void;
}

type Args = { context: LifecycleContext<CheckedEffects> };

export const livenessActions = {
  checkLiveness: ({ context }: Args): void => context[EFFECTS].checkLiveness(),
  // `after` fires once for each entry, and `ready` is entered once. The cast: the event is each chart's own.
  repeatLivenessCheck: raise<MachineContext, AnyEventObject, AnyEventObject, undefined, string, string>(
    ({ event }) => event,
    { id: 'liveness', delay: 'livenessInterval' },
  ) as never,
};

export const livenessDelays = {
  livenessInterval: ({ context }: Args): number => context[EFFECTS].livenessInterval,
};

export const checkedReady = {
  ...ready,
  after: { livenessInterval: { actions: ['checkLiveness', 'repeatLivenessCheck'] } },
} as const;
