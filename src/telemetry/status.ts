import { monotonicTime, wallTime } from '../base/clock.ts';
import { checkHealth, type ServiceHealth } from '../host/health.ts';
import { detailOf } from '../tree/detail.ts';
import type { Member } from '../tree/member.ts';
import type { Tree } from '../tree/tree.ts';

/** What `/status` answers: the root, with its children under `services`. Times are ISO 8601. */
export interface ServiceStatus extends ServiceHealth {
  /** A substate such as `ticking`, or why it is not running: `waiting`, `restarting` or `failed`. */
  detail?: string;
  /** For how long it has been ready. */
  uptimeMs?: number;
  lastError?: { at: string; phase: string; code: string; message: string };
  lastTick?: { at: string; durationMs: number; ok: boolean };
  services?: ServiceStatus[];
}

export async function readStatus(tree: Tree): Promise<ServiceStatus> {
  const health = await checkHealth(tree.root);
  const now = monotonicTime(tree.clock);
  const iso = (time: number): string => new Date(wallTime(tree.clock) - (now - time)).toISOString();

  function describe(outer: Member): ServiceStatus[] {
    const member = outer.inner;
    const own = health.get(member);
    // It was added while the checks ran.
    if (!own) return [];
    const { instance, lastError, lastTick, children } = member;
    const status: ServiceStatus = {
      ...own,
      detail: detailOf(member),
      uptimeMs: instance?.state === 'ready' ? Math.round(now - instance.since) : undefined,
      lastError: lastError && {
        at: iso(lastError.at),
        phase: lastError.error.phase,
        code: lastError.error.code,
        message: lastError.error.message,
      },
      lastTick: lastTick && { at: iso(lastTick.at), durationMs: Math.round(lastTick.took), ok: lastTick.ok },
      services: children && [...children.values()].flatMap(describe),
    };
    if (tree.root.instance?.matches({ stopping: 'draining' }) && outer === tree.root) {
      Object.assign(status, { state: 'stopping', detail: 'draining', ready: false });
    }
    return [status];
  }
  return describe(tree.root)[0] as ServiceStatus;
}
