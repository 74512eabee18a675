import { createHost, orchestrator, tickService } from 'statehost';
import { expect, onTestFinished } from 'vitest';
import { messages } from '../support/hosts.ts';

/** Hourly jobs under a real lock, on real timers and a wall clock that stands at a time of 1 June 2030. */
export async function jobsAt(time, singleton, { names = ['job'], tick = () => {} } = {}) {
  const ran = [];
  const services = names.map((name) =>
    tickService({
      name,
      cron: '0 * * * *',
      timezone: 'UTC',
      catchUp: { runs: 'all' },
      tick: ({ scheduledAt }) => ran.push(scheduledAt.toISOString().slice(11, 16)) && tick(),
    }),
  );
  const clock = {
    setTimeout: (callback, ms) => setTimeout(callback, ms),
    clearTimeout: (timer) => clearTimeout(timer),
    now: () => Date.parse(`2030-06-01T${time}Z`),
  };
  const host = createHost(orchestrator({ name: 'app', singleton, services }), { clock, logger: false });
  onTestFinished(async () => void (await host.stop({ force: true })));
  await host.start();
  const errors = () => messages(host.errors());
  const isIdle = () => names.every((name) => host.describe(`app/${name}`).detail === 'idle');
  return {
    host,
    ran,
    errors,
    /** The slots that it caught up on, or else its first error. */
    async outcome() {
      await expect.poll(() => isIdle() || errors().length > 0).toBe(true);
      return errors()[0] ?? ran;
    },
  };
}

export async function turnAt(...args) {
  const { outcome, host } = await jobsAt(...args);
  return outcome().finally(() => host.stop());
}
