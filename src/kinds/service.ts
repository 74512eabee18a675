import { serviceMachine } from '../../machines/service.ts';
import { callback } from '../base/spec/fields.ts';
import { checkSpec, commonFields, hookFields } from '../base/spec/spec.ts';
import type { Needs, NoNeeds, Service, ServiceSpec } from '../tree/types.ts';
import { defineService } from './define.ts';
import { ServiceInstance, type UntypedHooks } from './service-instance.ts';

const fields = { ...commonFields, ...hookFields, serve: callback };

/**
 * Defines a service. What `onStart` returns is its resource, which reaches its other hooks as
 * `ctx.resource` and those that need it in `ctx.deps`.
 *
 * @example
 * const db = service({
 *   name: 'db',
 *   onStart: ({ signal }) => connect({ signal }),
 *   onStop: ({ resource }) => resource.close(),
 * });
 */
export function service<Resource = undefined, N extends Needs = NoNeeds>(
  spec: ServiceSpec<Resource, N>,
): Service<Resource, N> {
  checkSpec('service', spec, fields);
  return defineService(spec, {
    machine: serviceMachine,
    instantiate: (tree, member) => new ServiceInstance(tree, member, member.blueprint.spec as UntypedHooks),
  });
}
