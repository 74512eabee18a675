/** What the charts of services with hooks add to the lifecycle: the host's own check of `isAlive`. */
import { EFFECTS, type LifecycleContext, type LifecycleEffects, ready, repeatAfter } from './lifecycle.ts';

export interface CheckedEffects extends LifecycleEffects {
  /** Infinite without `liveness`. */
  readonly livenessInterval: number;
  /** Answers with `failed` after too many noes in a row. */
  checkLiveness(): void;
}

type Args = { context: LifecycleContext<CheckedEffects> };

export const livenessActions = {
  checkLiveness: ({ context }: Args): void => context[EFFECTS].checkLiveness(),
  repeatLivenessCheck: repeatAfter('livenessInterval'),
};

export const livenessDelays = {
  livenessInterval: ({ context }: Args): number => context[EFFECTS].livenessInterval,
};

export const checkedReady = {
  ...ready,
  after: { livenessInterval: { actions: ['checkLiveness', 'repeatLivenessCheck'] } },
} as const;
