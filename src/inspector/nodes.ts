import type { ServiceNode } from '../../viz/model.ts';
import type { Member } from '../tree/member.ts';
import { findBlocker } from '../tree/ordering.ts';

export function toNode(member: Member): ServiceNode {
  const { path, service, blueprint, outer } = member;
  let { parent } = member;
  while (parent?.blueprint.wraps) parent = parent.parent;
  return {
    path,
    name: service.name,
    kind: blueprint.machine.id,
    parent: parent?.path,
    needs: outer.needs.map((need) => need.path),
    optional: member.isOptional,
    restart: outer.blueprint.restart !== undefined,
    singleton: outer !== member,
    ...(blueprint.module && { isolated: true }),
    sequential: blueprint.sequential === true,
  };
}

export function pausedBy({ outer, runsIn }: Member): string | undefined {
  if (runsIn) return pausedBy(runsIn);
  const blocker = outer.isOnPause ? findBlocker(outer) : undefined;
  return blocker?.is('paused') ? blocker.path : undefined;
}
