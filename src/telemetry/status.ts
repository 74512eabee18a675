import type { Host, ServiceHealth, ServiceInfo } from '../public.ts';

/** What `/status` answers: the root, with its children under `services`. Times are ISO 8601. */
export interface ServiceStatus extends ServiceHealth {
  /** A substate such as `ticking`, or why it is not running: `waiting`, `restarting` or `failed`. */
  detail?: string;
  /** For how long it has been ready. */
  uptimeMs?: number;
  lastError?: { at: string; phase: string; code: string; message: string };
  lastTick?: { at: string; durationMs: number; ok: boolean };
  /** When a tick service runs next, unless it is woken. */
  nextTickAt?: string;
  /** With `stallTimeout`: when it last blocked the event loop. */
  lastStall?: { at: string; durationMs: number };
  services?: ServiceStatus[];
}

const iso = (time: number): string => new Date(time).toISOString();

export async function readStatus(host: Host): Promise<ServiceStatus> {
  const whole = await host.health();
  const health = new Map(whole.services.map((service) => [service.path, service]));

  function toStatus(info: ServiceInfo, { alive, ready }: { alive: boolean; ready: boolean }): ServiceStatus {
    const { path, state, restarts, detail, uptimeMs, lastError, lastTick, lastStall, services } = info;
    return {
      path,
      state,
      alive,
      ready,
      restarts,
      detail,
      uptimeMs: uptimeMs && Math.round(uptimeMs),
      lastError: lastError && {
        at: iso(lastError.at),
        phase: lastError.error.phase,
        code: lastError.error.code,
        message: lastError.error.message,
      },
      lastTick: lastTick && {
        at: iso(lastTick.at),
        durationMs: Math.round(lastTick.durationMs),
        ok: lastTick.ok,
      },
      nextTickAt: info.nextTickAt === undefined ? undefined : iso(info.nextTickAt),
      lastStall: lastStall && { at: iso(lastStall.at), durationMs: Math.round(lastStall.durationMs) },
      services: services?.flatMap((child) => {
        const [childInfo, childHealth] = [host.describe(child), health.get(child)];
        // One that was added while the checks ran has no health yet.
        return childInfo && childHealth ? toStatus(childInfo, childHealth) : [];
      }),
    };
  }
  return toStatus(host.describe(), whole);
}
