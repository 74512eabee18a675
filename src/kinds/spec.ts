/** How the fields that all kinds share become part of a blueprint. */

import { DEFAULT_DELAYS } from '../../machines/default-delays.ts';
import type { Deadlines } from '../../machines/lifecycle.ts';
import { invalid } from '../base/errors.ts';
import { readBackoff } from '../base/time/backoff.ts';
import { toMs } from '../base/time/duration.ts';
import type { Blueprint, RestartPolicy } from '../tree/blueprint.ts';
import type { CommonSpec, Needs, RestartOptions, TickServiceSpec } from '../tree/types.ts';

type Common = keyof Deadlines | Extract<keyof Blueprint, keyof CommonSpec<Needs>> | 'liveness' | 'spec';

export function readSpec(
  spec: CommonSpec<Needs>,
  defaults: Deadlines = DEFAULT_DELAYS.service,
): Pick<Blueprint, Common> {
  return {
    name: spec.name,
    needs: { ...spec.needs },
    restart: spec.restart ? readRestart(spec.restart === true ? {} : spec.restart) : undefined,
    optional: spec.optional,
    contain: spec.contain,
    liveness: readLiveness(spec),
    singleton: spec.singleton,
    spec,
    startTimeout: toMs(spec.startTimeout, defaults.startTimeout),
    stopTimeout: toMs(spec.stopTimeout, defaults.stopTimeout),
    forceTimeout: defaults.forceTimeout,
  };
}

function readRestart(options: RestartOptions): RestartPolicy {
  return { ...readBackoff(options), max: options.max ?? 5, resetAfter: toMs(options.resetAfter, 60_000) };
}

function readLiveness(
  spec: CommonSpec<Needs> & Pick<TickServiceSpec, 'liveness' | 'isAlive' | 'tickTimeout'>,
): Blueprint['liveness'] {
  const { name, liveness, isAlive, tickTimeout } = spec;
  if (!liveness) return undefined;
  if (!isAlive && toMs(tickTimeout, Infinity) === Infinity) {
    throw invalid(
      `"${name}" has "liveness" but nothing that could say no. Give it an isAlive, or a tickTimeout if it ticks.`,
    );
  }
  const { interval, failures = 3 } = liveness === true ? {} : liveness;
  return { interval: toMs(interval, 10_000), failures };
}
