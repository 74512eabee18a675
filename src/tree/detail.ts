import type { Member } from './member.ts';

/** One word beside a service's state: its substate, or why it is not running. */
export function detailOf(member: Member): string | undefined {
  const { instance, outer, parent } = member;
  if (instance) {
    const { value } = instance.actor.getSnapshot();
    return typeof value === 'string' ? undefined : String(Object.values(value)[0]);
  }
  if (member.singleton?.inner.hold === 'standby' && member.isStandingBy) return 'standby';
  if (outer.hold === 'failed') return 'failed';
  if (!parent) return undefined;
  if (!parent.instance) return detailOf(parent);
  if (!parent.instance.isActive) return undefined;
  return outer.hold === 'backoff' ? 'restarting' : 'waiting';
}
