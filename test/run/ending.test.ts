import { expect, it } from 'vitest';
import { dial } from '../support/network.ts';
import { cli, launch, project, runSource } from '../support/programs.ts';

const THROWING = "process.on('exit', () => { throw new Error('bad listener'); });";

it('exits with its code, and runs the other listeners, when an exit listener throws', async () => {
  const program = runSource(`${THROWING}
    process.on('exit', (code) => console.log('next', code));
    export default service({ name: 'app', serve: ({ shutdown }) => shutdown(7) });`);
  expect([await program.exited, program.stderr]).toEqual([
    7,
    "statehost: an 'exit' listener threw: bad listener\n",
  ]);
  expect(program.stdout).toContain('next 7');
});

it.each([
  [
    "the program's own process.exit in a tick",
    "export default tickService({ name: 'app', tick: () => process.exit(3) });",
    3,
  ],
  ['a refusal', 'export default 1;', 2],
])('ends %s, though an exit listener throws', async (_, source, code) => {
  expect(await runSource(THROWING + source).exited).toBe(code);
});

it('stops on a signal, though its log throws', async () => {
  const cwd = project(
    {
      'main.mjs': `
    import { pino } from 'pino';
    import { run, service } from 'statehost';
    const logger = pino({}, { write() { throw new Error('broken'); } });
    await run(service({ name: 'app', onStart: () => console.log('up'), onStop: () => console.log('closed') }), { logger });`,
    },
    ['pino'],
  );
  const program = launch(['main.mjs'], { cwd });
  await program.says('up');
  program.child.kill('SIGTERM');
  expect([await program.exited, program.stdout]).toEqual([0, 'up\nclosed\n']);
});

/** A program that says `waiting` at `where`, and goes on at a line on stdin. */
const waitingIn = (where) =>
  runSource(`
    import { once } from 'node:events';
    const wait = (here) => here === '${where}' && (console.log('waiting'), once(process.stdin, 'data'));
    await wait('its file');
    export default service({ name: 'app', onStart: () => wait('its start'), onReload: () => console.log('onReload') });`);

it.each(['SIGINT', 'SIGTERM'])('exits 0 on a %s while its file loads', async (signal) => {
  const program = waitingIn('its file');
  await program.says('waiting');
  program.child.kill(signal);
  expect([await program.exited, program.stderr]).toEqual([
    0,
    `statehost: received ${signal} before any service had started\n`,
  ]);
});

it('exits 0 when a signal is what fails the load of its file', async () => {
  const source = "process.kill(process.pid, 'SIGINT');\nthrow new Error('The service was stopped');";
  const program = launch([cli, 'run', 'app.cjs'], { cwd: project({ 'app.cjs': source }) });
  expect([await program.exited, program.stderr]).toEqual([
    0,
    'statehost: received SIGINT before any service had started\n',
  ]);
});

it('has its handlers before it loads any package', async () => {
  const cwd = project({
    'hooks.mjs':
      "export const resolve = (name, context, next) => (name === 'xstate' && process.kill(process.pid, 'SIGTERM'), next(name, context));",
    'app.mjs': 'await new Promise(() => setInterval(() => {}, 1000));',
    'register.mjs': "import { register } from 'node:module'; register('./hooks.mjs', import.meta.url);",
  });
  expect(await launch(['--import', './register.mjs', cli, 'run', 'app.mjs'], { cwd }).exited).toBe(0);
});

it.each(['its file', 'its start'])('reloads once ready after a SIGHUP in %s', async (where) => {
  const program = waitingIn(where);
  await program.says('waiting');
  program.child.kill('SIGHUP');
  if (where === 'its start') await program.says('reloading once ready');
  program.child.stdin.write('go\n');
  await program.says('"reloaded"');
  expect(program.stdout.match(/ready in|onReload/g)).toEqual(['ready in', 'onReload']);
});

it.each([
  ['lets it go', 'worker.disconnect()'],
  ['dies', "process.kill(process.pid, 'SIGKILL')"],
])('stops in order, with a WebSocket open, when the primary of its cluster %s', async (_, action) => {
  const cwd = project({
    'main.mjs': `
    import cluster from 'node:cluster';
    import { orchestrator, run, service } from 'statehost';
    import { httpService } from 'statehost/http';
    if (cluster.isPrimary) {
      const worker = cluster.fork();
      process.stdin.once('data', () => [process.stdin.destroy(), ${action}]);
    } else {
      process.on('exit', (code) => console.log('exit', code));
      const db = service({ name: 'db', onStop: ({ force }) => console.log('closed, force', force) });
      await run(orchestrator({ name: 'app', services: [db, httpService({ name: 'http', needs: { db }, port: 0 })] }));
    }`,
  });
  const program = launch(['main.mjs'], { cwd });
  const client = await dial((await program.says(/listening on ([^"]+)/))[1]);
  program.child.stdin.write('go\n');
  expect(await client.closed).toBe(1001);
  await program.exited;
  expect(program.stdout.match(/^(closed|exit).*/gm)).toEqual(['closed, force false', 'exit 0']);
});
