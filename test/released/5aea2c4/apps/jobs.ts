/** The program whose lock and records are in data/file-lock and data/postgres.sql. */
import assert from 'node:assert/strict';
import { createHost, type Lock, orchestrator, tickService } from 'statehost';
import { until } from '../support/checks.ts';

/** One turn as the holder, on a wall clock that begins at a time of 1 June 2030. It ends once no slot is due. */
export async function takeTurn(
  singleton: Lock,
  time: string,
  { digestCron = '30 4 * * *', digestFails = false } = {},
) {
  // A set, since a holder that loses its lock on a busy machine may run a slot again.
  const ran = { report: new Set<string>(), digest: new Set<string>() };
  const fences: number[] = [];
  const job = (name: keyof typeof ran, cron: string, timezone: string, fails = false) =>
    tickService({
      name,
      cron,
      timezone,
      catchUp: { runs: 'all' },
      onStart: ({ fence }) => void fences.push(Number(fence)),
      tick({ scheduledAt }) {
        if (fails) throw new Error('the mail server is down');
        ran[name].add(String(scheduledAt?.toISOString().slice(11, 16)));
      },
    });
  const services = [
    job('report', '0 * * * *', 'Europe/Paris'),
    job('digest', digestCron, 'UTC', digestFails),
  ];
  const root = orchestrator({ name: 'app', singleton, services: [orchestrator({ name: 'jobs', services })] });
  const origin = Date.parse(`2030-06-01T${time}Z`) - Math.floor(performance.now());
  const clock = {
    setTimeout: (callback: () => void, ms: number) => setTimeout(callback, ms),
    clearTimeout: (timer: NodeJS.Timeout) => clearTimeout(timer),
    now: () => origin + Math.floor(performance.now()),
  };

  const host = createHost(root, { clock, logger: false });
  await host.start();
  const detailOf = (name: string) => host.describe(`app/jobs/${name}`)?.detail;
  await until(() => {
    // A busy machine may cost an error or two. Data that cannot be read costs one at each try.
    assert.ok(host.errors().length < 4, host.errors().join('\n'));
    return detailOf('report') === 'idle' && detailOf('digest') === (digestFails ? 'backoff' : 'idle');
  });
  await host.stop();
  return { fence: Number(fences[0]), report: [...ran.report], digest: [...ran.digest] };
}
