/** The fields that all kinds of service share, and how they become part of a blueprint. */

import { backoffFields, readBackoff } from '../base/backoff.ts';
import { toMs } from '../base/duration.ts';
import type { Fields } from '../base/fields.ts';
import {
  atLeast,
  callback,
  checkFields,
  checkServices,
  deadline,
  duration,
  either,
  field,
  flag,
  isRecord,
  required,
  section,
} from '../base/fields.ts';
import type { Blueprint, RestartPolicy } from '../tree/blueprint.ts';
import { isService, WRAP } from '../tree/blueprint.ts';
import type { CommonSpec, Needs, RestartOptions } from '../tree/types.ts';

export const commonFields: Fields = {
  name: required(
    field('a non-empty string without "/"', (value) => typeof value === 'string' && /^[^/]+$/.test(value)),
  ),
  needs: field('an object of services, such as { db }', (value) => isRecord(value) && !isService(value)),
  startTimeout: deadline,
  stopTimeout: deadline,
  restart: either(flag, section({ max: atLeast(0), resetAfter: duration, ...backoffFields })),
  optional: flag,
  singleton: field('a lock, such as postgresLock({ url })', (value) => isRecord(value) && WRAP in value),
};

export const hookFields: Fields = {
  onStart: callback,
  onReload: callback,
  onStop: callback,
  isAlive: callback,
  isReady: callback,
};

/** Checks a spec. Returns what its error messages open with, such as `service "db"`. */
export function checkSpec(kind: string, spec: CommonSpec<Needs>, fields: Fields): string {
  const owner = typeof spec?.name === 'string' ? `${kind} "${spec.name}"` : `${kind}()`;
  checkFields(owner, spec, fields);
  if (spec.needs) checkServices(owner, 'needs', spec.needs);
  return owner;
}

const SERVICE_DEADLINES = { startTimeout: 30_000, stopTimeout: 10_000, forceTimeout: 1000 };

export function readSpec(
  spec: CommonSpec<Needs>,
  defaults = SERVICE_DEADLINES,
): Omit<Blueprint, 'machine' | 'instantiate'> {
  return {
    name: spec.name,
    needs: { ...spec.needs },
    restart: spec.restart ? readRestart(spec.restart === true ? {} : spec.restart) : undefined,
    optional: spec.optional,
    singleton: spec.singleton,
    startTimeout: toMs(spec.startTimeout, defaults.startTimeout),
    stopTimeout: toMs(spec.stopTimeout, defaults.stopTimeout),
    forceTimeout: defaults.forceTimeout,
  };
}

function readRestart(options: RestartOptions): RestartPolicy {
  return { ...readBackoff(options), max: options.max ?? 5, resetAfter: toMs(options.resetAfter, 60_000) };
}
