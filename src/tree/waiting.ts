import type { Member } from './member.ts';

/** Such as `['app/db (onStart)']`, while a service's own code holds up its start or stop. */
export function heldUpBy({ instance, children, path }: Member): string[] {
  if (!instance || children || instance.state === 'ready') return [];
  if (instance.matches({ stopping: 'waitingForDependents' })) return [];
  const what = instance.waitingFor();
  return what.length > 0 ? [`${path} (${what.join(', ')})`] : [];
}
