import { expect, it } from 'vitest';
import { cli, launch, project } from '../support/programs.ts';

const source = (options) => `
  import { pino } from 'pino';
  import { orchestrator, service } from 'statehost';
  export const runOptions = ${options};
  const quitting = (name) => service({ name, serve: ({ shutdown }) => shutdown() });
  export default orchestrator({ name: 'app', services: [quitting('a'), quitting('b')] });`;

async function ran(options, flags = [], { file = 'app.mjs', env } = {}) {
  const program = launch([cli, 'run', file, ...flags], {
    cwd: project({ [file]: source(options) }, ['pino']),
    env,
  });
  return { code: await program.exited, text: program.stdout + program.stderr };
}

it.each(['app.mjs', 'app.ts'])('takes the plugins and the logger that %s exports', async (file) => {
  const options = `{ logger: pino({ base: { mine: 1 } }), plugins: [{ onEvent: ({ type }) => console.log('saw', type) }] }`;
  const { code, text } = await ran(options, [], { file });
  expect(code).toBe(0);
  expect(text).toContain('saw host.starting');
  expect(text).toMatch(/"mine":1.*"stopped in/);
});

it('lets flags and variables win', async () => {
  const options = `{ only: ['a'], logger: pino({ base: { mine: 1 }, level: 'error' }), inspector: { address: 0 } }`;
  const own = await ran(options, ['--log-level', 'info']);
  expect(own.text).toMatch(/"mine":1.*dashboard on[\s\S]*app\/a/);
  const { text } = await ran(options, ['--only', 'b', '--log-format', 'json'], {
    env: { STATEHOST_LOG_LEVEL: 'info', STATEHOST_INSPECT: 'false' },
  });
  expect(text).toContain('app/b');
  expect(text).not.toMatch(/app\/a|mine|dashboard/);
});

it('names the file for an option that does not exist', async () => {
  expect(await ran('{ plugin: [] }')).toEqual({
    code: 2,
    text: expect.stringContaining('app.mjs: runOptions has no field "plugin".'),
  });
});

it('exits though a plugin never settles, and says so', async () => {
  expect(await ran('{ plugins: [{ onEvent: () => new Promise(() => {}) }] }')).toEqual({
    code: 0,
    text: expect.stringContaining('gave up waiting for the onEvent of a plugin after 2 s'),
  });
});

it('refuses a promise, which has no options to read', async () => {
  expect(await ran('Promise.resolve({})')).toEqual({
    code: 2,
    text: expect.stringContaining('not a promise. Await it first.'),
  });
});
