import { expect, it } from 'vitest';
import { launch, project } from '../support/programs.ts';

const program = `
import { setImmediate as turn } from 'node:timers/promises';
import { createHost, orchestrator, service } from 'statehost';

const resources = [];
const cache = service({
  name: 'cache',
  restart: { delay: 0 },
  onStart() {
    const resource = {};
    resources.push(new WeakRef(resource));
    return resource;
  },
  async serve({ signal }) {
    if (resources.length < 4) throw new Error('lost');
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  },
});
const host = createHost(orchestrator({ name: 'app', services: [cache] }), { logger: false });
await host.start();
while (resources.length < 4) await turn();
await turn();
gc();
console.log(JSON.stringify({ errors: host.errors().length, held: resources.map((ref) => !!ref.deref()) }));
await host.stop();
`;

it('lets go of the resource of each run that has ended, though it keeps their errors', async () => {
  const run = launch(['--expose-gc', 'app.mjs'], { cwd: project({ 'app.mjs': program }) });
  expect(await run.exited).toBe(0);
  expect(JSON.parse(run.stdout)).toEqual({ errors: 3, held: [false, false, false, true] });
});
