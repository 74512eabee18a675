/** How a trial, which runs in real time, gets around waits that would show nothing. */
import type { Instance } from '../actor/instance.ts';
import type { Blueprint } from '../tree/blueprint.ts';
import type { Member } from '../tree/member.ts';

/** No wait before a restart, and no deadline longer than the sweep's own. */
export function hurried(blueprint: Blueprint, timeout: number): Blueprint {
  const { restart, startTimeout, stopTimeout } = blueprint;
  const cap = (deadline: number): number => (deadline === Infinity ? deadline : Math.min(deadline, timeout));
  return {
    ...blueprint,
    restart: restart && { ...restart, max: Math.min(restart.max, 5), delay: 0, maxDelay: 0 },
    startTimeout: cap(startTimeout),
    stopTimeout: cap(stopTimeout),
  };
}

/** Brings forward the deadline that a hang injected into `hook` runs into. False if it has none. */
export function skipHang(hanging: Instance | undefined, hook: string | undefined): boolean {
  if (!hanging || hanging.state === 'ready' || hanging.state === 'stopped') return true;
  if (hanging.matches({ stopping: 'waitingForDependents' })) return true;
  if (hanging.waitingFor().join() !== hook) return true;
  for (let member: Member | undefined = hanging.member; member; member = member.parent) {
    if ((member.instance as Instance | undefined)?.delayedEvents.expireDeadline()) return true;
  }
  return false;
}
