import { pino } from 'pino';
import { createHost, orchestrator, service } from 'statehost';
import { onTestFinished } from 'vitest';
import { TestClock } from '../../src/testing/test-clock.ts';

export const never = () => new Promise<never>(() => {});

export const throws = (message) => () => {
  throw new Error(message);
};

export const messages = (errors) => errors.map((error) => error.message);

export const aborted = (signal) => new Promise((resolve) => signal.addEventListener('abort', resolve));

/** A promise that the test settles. */
export function gate() {
  let open, fail;
  const promise = new Promise((resolve, reject) => {
    open = resolve;
    fail = reject;
  });
  return Object.assign(promise, { open, fail });
}

export function captureLogs(level = 'debug') {
  const logs = [];
  return { logs, logger: pino({ level, base: null }, { write: (line) => logs.push(JSON.parse(line)) }) };
}

export const app = (services, spec = {}) => orchestrator({ name: 'app', services, ...spec });

/** A simulated clock, a journal of what hooks did, and services that write to it. */
export function scene(startTime = 0) {
  const clock = new TestClock(startTime);
  const journal = [];
  const contexts = {};
  const { logs, logger } = captureLogs();
  return {
    clock,
    journal,
    logs,
    /** The latest `ctx` of each traced service, by name. */
    contexts,
    sleep: (ms) => new Promise((resolve) => clock.setTimeout(resolve, ms)),
    settle: () => clock.advance(0),
    host: (root, options = {}) =>
      createHost(root, { clock, logger, inspect: () => clock.stir(), ...options }),
    traced: (name, spec = {}) =>
      service({
        name,
        ...spec,
        onStart(ctx) {
          contexts[name] = ctx;
          journal.push(`start ${name}`);
          return spec.onStart?.(ctx);
        },
        onStop(ctx) {
          journal.push(`${ctx.force ? 'force' : 'stop'} ${name}`);
          return spec.onStop?.(ctx);
        },
      }),
  };
}

/** A started host on the real clock, which is stopped when the test ends. */
export async function started(services, options = {}) {
  const host = createHost(app(services), { logger: false, ...options });
  onTestFinished(async () => void (await host.stop({ force: true })));
  await host.start();
  return host;
}

/** What a promise rejects with. */
export const rejection = (promise) =>
  promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  );
