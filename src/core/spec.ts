/** The fields that all kinds of service share, and how they become part of a blueprint. */
import type { Blueprint } from './blueprint.ts';
import { isService } from './blueprint.ts';
import { toMs } from './duration.ts';
import type { Fields } from './fields.ts';
import { callback, checkFields, checkServices, deadline, field, isRecord, required } from './fields.ts';
import type { CommonSpec, Needs } from './types.ts';

export const commonFields: Fields = {
  name: required(
    field('a non-empty string without "/"', (value) => typeof value === 'string' && /^[^/]+$/.test(value)),
  ),
  needs: field('an object of services, such as { db }', (value) => isRecord(value) && !isService(value)),
  startTimeout: deadline,
  stopTimeout: deadline,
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
    startTimeout: toMs(spec.startTimeout, defaults.startTimeout),
    stopTimeout: toMs(spec.stopTimeout, defaults.stopTimeout),
    forceTimeout: defaults.forceTimeout,
  };
}
