/** `statehost/process`. */
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createHost, service } from 'statehost';
import { type ProcessResource, type ProcessServiceSpec, processService } from 'statehost/process';
import { app, assertFits, captureLogs, check, hasSome, setting, until } from './support/checks.ts';
import { send } from './support/clients.ts';

const command = process.execPath;
const cwd = setting('FOLDER');
/** Runs until it is stopped, but not for ever if this program dies first. */
const staying = (script: string) => ['-e', `setTimeout(() => process.exit(), 120_000); ${script}`];

await check('runs a program with args, env and cwd, logs its lines, and ends it with SIGTERM', async () => {
  Object.assign(process.env, { KEPT: 'kept', DROPPED: 'dropped' });
  const { logs, logger } = captureLogs();
  const script = `
    process.on('SIGTERM', () => { fs.writeFileSync('farewell', 'SIGTERM'); process.exit(); });
    const { ADDED, KEPT, DROPPED } = process.env;
    console.error('\\x1b[31ma warning\\x1b[0m');
    console.log('up with', process.argv[1], ADDED, KEPT, DROPPED);`;
  const word = service({ name: 'word', onStart: () => '$hello' });
  const child = processService({
    name: 'child',
    needs: { word },
    command,
    args: ({ deps }) => [...staying(script), deps.word],
    env: async ({ path }) => ({ ADDED: path, DROPPED: undefined }),
    cwd,
    logLevel: 'debug',
    readyWhen: /up with (.*undefined)/,
    startTimeout: '1m',
    stopTimeout: '1m',
  });
  const host = createHost(app(word, child), { logger });
  await host.start();
  const { pid, match }: ProcessResource = host.get(child);
  assert.equal(match?.[1], '$hello app/child kept undefined');
  await until(() => hasSome(logs, { level: 20, service: 'app/child', stream: 'stdout', msg: /^up with/ }));
  await until(() => hasSome(logs, { level: 20, stream: 'stderr', msg: 'a warning' }));
  assertFits(await host.stop(), { errors: [] });
  assert.equal(readFileSync(join(cwd, 'farewell'), 'utf8'), 'SIGTERM');
  assert.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
});

await check('is ready when a port accepts connections', async () => {
  const port = Number(setting('FREE_PORT'));
  const spec: ProcessServiceSpec = {
    name: 'web',
    command,
    args: staying(`http.createServer((_, reply) => reply.end('hi')).listen(process.env.PORT, '127.0.0.1')`),
    env: { PORT: String(port) },
  };
  for (const readyWhen of [{ port }, { port, host: '127.0.0.1' }]) {
    await using host = createHost(processService({ ...spec, readyWhen }), { logger: false });
    await host.start();
    assertFits(await send(`http://127.0.0.1:${port}`), { body: 'hi' });
  }
});

await check('is ready when a function says so, and takes its throws for "not yet"', async () => {
  const flag = join(cwd, 'flag');
  const child = processService({
    name: 'child',
    command,
    args: staying(`fs.writeFileSync('flag', 'child')`),
    cwd,
    readyWhen: async ({ path }) => readFileSync(flag, 'utf8') === path,
  });
  await using host = createHost(child, { logger: false });
  await host.start();
  assert.ok(existsSync(flag));
});

await check('fails when the program exits, with its code and last lines', async () => {
  const args = ['-e', 'console.log("last words"); process.exitCode = 3'];
  const host = createHost(app(processService({ name: 'child', command, args })), { logger: false });
  await host.start().catch(() => {});
  const [error] = (await host.done).errors;
  assertFits(error, { service: 'app/child', code: 'ERR_EXITED', cause: { exitCode: 3 } });
  assert.match(String(Reflect.get(Object(error?.cause), 'output')), /last words/);
});

await check('is supervised like any service', async () => {
  const child = processService({ name: 'child', command, args: staying(''), restart: true, optional: true });
  await using host = createHost(app(child), { logger: false });
  await host.start();
  const { pid } = host.get(child);
  process.kill(pid, 'SIGKILL');
  await until(async () => hasSome((await host.health()).services, { restarts: 1, state: 'ready' }));
  assert.notEqual(host.get(child).pid, pid);
  assertFits(host.errors(), [{ code: 'ERR_EXITED', cause: { signal: 'SIGKILL' } }]);
});
