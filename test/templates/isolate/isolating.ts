import { join } from 'node:path';
import { createHost } from 'statehost';
import { isolatedService } from 'statehost/isolate';
import { onTestFinished } from 'vitest';
import { app, captureLogs } from '../../support/hosts.ts';
import { project } from '../../support/programs.ts';

export const IMPORTS = `import { orchestrator, service, tickService } from 'statehost';\n`;

/** An isolated service named `worker`, whose module has this source and the core's exports in scope. */
export function isolate(source, spec = {}, file = 'worker.mjs') {
  const folder = project({ [file]: IMPORTS + source });
  return isolatedService({ name: 'worker', module: join(folder, file), ...spec });
}

/** The source of a service whose resource is this expression, in which `ctx` is in scope. */
export const offering = (resource, rest = '') =>
  `export default service({ name: 'any', onStart: (ctx) => (${resource}), ${rest} });`;

/** A host on the real clock, which is stopped when the test ends. */
export function hostOf(services, options = {}) {
  const { logs, logger } = captureLogs('info');
  const host = createHost(app(services), { logger, ...options });
  const events = [];
  host.subscribe((event) => events.push(event));
  onTestFinished(async () => void (await host.stop({ force: true })));
  const next = (type, service = 'app/worker') =>
    new Promise((resolve) =>
      host.subscribe((event) => event.type === type && event.service === service && resolve(event)),
    );
  return { host, logs, logger, events, next };
}

export async function running(source, spec = {}, options = {}) {
  const worker = isolate(source, spec);
  const scene = hostOf([worker], options);
  await scene.host.start();
  return { ...scene, worker, remote: scene.host.get(worker) };
}
