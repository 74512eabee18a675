import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { service } from 'statehost';
import { processService } from 'statehost/process';
import { sweepFaults } from 'statehost/testing';
import { describe, expect, it } from 'vitest';
import { app, captureLogs, messages, rejection, scene, started } from '../../support/hosts.ts';
import { freePort, listen } from '../../support/network.ts';
import { folderWith, isRunning, runSource } from '../../support/programs.ts';

const STAY = 'setInterval(() => {}, 1000);';
const node = (source, spec = {}) =>
  processService({ name: 'child', command: process.execPath, args: ['-e', source], ...spec });

describe('readiness', () => {
  it('comes with a pattern in its output, and the resource has the match and the pid', async () => {
    const child = node(`console.error('\\x1b[32mpid', process.pid + '\\x1b[0m!'); ${STAY}`, {
      readyWhen: /^pid (\d+)!/g,
    });
    const { pid, match } = (await started([child])).get(child);
    expect(Number(match[1])).toBe(pid);
  });

  it('comes with a port that accepts connections', async () => {
    const port = await freePort();
    await started([
      node(`http.createServer((_, res) => res.end('up')).listen(${port}, '127.0.0.1')`, {
        readyWhen: { port },
      }),
    ]);
    expect(await (await fetch(`http://127.0.0.1:${port}`)).text()).toBe('up');
  });

  it('does not come from a port that something else holds', async () => {
    const port = await listen(createServer());
    await expect(started([node(STAY, { readyWhen: { port } })])).rejects.toThrow(
      `already listens on 127.0.0.1:${port}`,
    );
  });

  it('comes with a check, which may throw meanwhile', async () => {
    const cwd = folderWith();
    const readyWhen = async () => existsSync(join(cwd, 'flag')) || Promise.reject(new Error('not yet'));
    await started([node(`fs.writeFileSync('flag', ''); ${STAY}`, { cwd, readyWhen })]);
    expect(existsSync(join(cwd, 'flag'))).toBe(true);
  });
});

it('passes args and env as they are, with no shell, and takes them from deps', async () => {
  const config = service({ name: 'config', onStart: () => '$HOME; `id` %s' });
  const child = node('', {
    needs: { config },
    args: ({ deps }) => [
      '-e',
      `console.log(JSON.stringify([process.argv[1], process.env.A, process.env.HOME])); ${STAY}`,
      deps.config,
    ],
    env: async ({ deps }) => ({ A: deps.config, HOME: undefined }),
    readyWhen: /.+/,
  });
  const { match } = (await started([config, child])).get(child);
  expect(JSON.parse(match[0])).toEqual(['$HOME; `id` %s', '$HOME; `id` %s', null]);
});

it('logs its output by line, and cuts a long one', async () => {
  const { logs, logger } = captureLogs();
  const source = `process.stdout.write('one\\r\\n' + 'é'.repeat(1e6) + '\\nend\\n'); ${STAY}`;
  await started([node(source, { readyWhen: /end/, logLevel: 'debug' })], { logger });
  expect(
    logs.filter((line) => line.stream === 'stdout' && line.level === 20).map((line) => line.msg),
  ).toEqual(['one', `${'é'.repeat(8192)}… (991808 more characters)`, 'end']);
});

describe('stdin', () => {
  const watcher = `process.stdin.on('end', () => process.exit(7)).resume();`;

  it('ends at once by default', async () => {
    const { errors } = await rejection(started([node(watcher, { readyWhen: /never/ })]));
    expect(errors).toMatchObject([{ cause: { exitCode: 7 } }]);
  });

  it('stays open if asked to, also while the program stops', async () => {
    const { logs, logger } = captureLogs();
    // Two turns, in which an end of stdin would be seen.
    const source = `${watcher}
      const soon = (task) => setImmediate(() => setImmediate(task));
      process.on('SIGTERM', () => soon(() => { console.log('done'); process.exit(); }));
      fs.fstatSync(0).isCharacterDevice() || soon(() => console.log('watching'));`;
    const host = await started([node(source, { stdin: 'open', readyWhen: /watching/ })], { logger });
    expect((await host.stop()).errors).toEqual([]);
    expect(logs.filter((line) => line.stream).map((line) => line.msg)).toEqual(['watching', 'done']);
  });
});

describe('failure', () => {
  it('carries the exit code and the last lines of output', async () => {
    const source = `process.on('SIGUSR2', () => { for (let n = 1; n < 30; n++) console.log(n); process.stdout.write('last'); process.exit(3); }); console.log('up'); ${STAY}`;
    const child = node(source, { readyWhen: /up/ });
    const host = await started([child]);
    process.kill(host.get(child).pid, 'SIGUSR2');
    const [error] = (await host.done).errors;
    expect(error).toMatchObject({ phase: 'serve', code: 'ERR_EXITED', cause: { exitCode: 3, signal: null } });
    expect(error.message).toMatch(/exited with code 3\. Its last output:\n11\n[\s\S]*29\nlast$/);
  });

  it('carries the signal, even while a grandchild keeps the output open', async () => {
    const child = processService({
      name: 'child',
      command: 'sh',
      args: ['-c', 'sleep 600 & echo $!; wait'],
      readyWhen: /\d+/,
    });
    const host = await started([child]);
    const { pid, match } = host.get(child);
    process.kill(pid, 'SIGKILL');
    expect((await host.done).errors).toMatchObject([{ code: 'ERR_EXITED', cause: { signal: 'SIGKILL' } }]);
    await expect.poll(() => isRunning(match[0])).toBe(false);
  });

  it.each([
    [{ args: ['-e', 'process.exit(4)'], readyWhen: /never/ }, /failed to start: .* exited with code 4$/],
    [
      { command: 'no-such-program' },
      'app/child failed to start: the program "no-such-program" was not found',
    ],
    [{ command: import.meta.filename }, 'cannot be run (EACCES)'],
    [{ cwd: '/no/such/folder' }, 'its cwd, /no/such/folder, does not exist'],
    [{ args: () => [1] }, '"args" must be an array of strings'],
  ])('in start is one error that says why: %#', async (spec, text) => {
    const { errors } = await rejection(started([node(STAY, spec)]));
    expect(messages(errors)).toEqual([
      expect.stringMatching(text.source ? text : text.replace(/[()]/g, '\\$&')),
    ]);
  });

  it.each([
    [{ args: ['--password', 'hunter2', undefined] }, 'or a function, but args[2] is undefined.'],
    [{ args: () => ['--password', 'hunter2', 80] }, 'strings, but args[2] is a number.'],
    [{ args: '--password hunter2' }, 'but args is a string.'],
    [{ args: ['--password', 'hunter2\0'] }, 'args[1] has a null byte'],
    [{ env: { KEY: 'hunter2\0' } }, 'env.KEY has a null byte'],
    [{ command: ['db', '--password', 'hunter2'] }, 'but command is an array.'],
    [{ command: 'no-such-db --password hunter2' }, 'the program "no-such-db …" was not found'],
  ])('names a bad argument and shows none: %#', async (spec, text) => {
    const { logs, logger } = captureLogs();
    const start = async () => started([node(STAY, spec)], { logger });
    const { message } = await rejection(start());
    expect(message).toContain(text);
    expect(message + JSON.stringify(logs)).not.toContain('hunter2');
  });

  it('is refused at definition, without showing the environment', () => {
    expect(() => node('', { env: { KEY: 'secret', PORT: 1 } })).toThrow(
      /"env" must be an object of strings or a function\.$/,
    );
    expect(() => node('', { stopSignal: 'INT' })).toThrow('"stopSignal" must be the name of a signal');
    expect(() => node('', { stdin: 'pipe' })).toThrow(`"stdin" must be 'empty' or 'open'`);
    expect(() => node('', { readyWhen: { prot: 1 } })).toThrow('has no field "readyWhen.prot"');
  });
});

describe('stopping', () => {
  const stubborn = `process.on('SIGTERM', () => console.log('no')); console.log('pid', process.pid); ${STAY}`;
  const parentOf = (source, stdio) => `
    const grandchild = child_process.spawn(process.execPath, ['-e', ${JSON.stringify(source)}], { stdio: ['ignore', '${stdio}', 'ignore'] });
    grandchild.stdout?.pipe(process.stdout);`;

  it('kills a grandchild that ignores SIGTERM, once the program has exited', async () => {
    const { logs, logger } = captureLogs('warn');
    const child = node(parentOf(stubborn.replace("console.log('no')", '{}'), 'pipe'), {
      readyWhen: /pid (\d+)/,
      stopTimeout: '1s',
    });
    const host = await started([child], { logger });
    const { pid, match } = host.get(child);
    expect((await host.stop()).errors).toEqual([]);
    expect(logs).toMatchObject([{ msg: expect.stringContaining('did not exit after SIGTERM') }]);
    expect(isRunning(pid)).toBe(false);
    await expect.poll(() => isRunning(match[1])).toBe(false);
  });

  async function stopShell(script, spec = {}) {
    const { logs, logger } = captureLogs('warn');
    const cwd = folderWith();
    const readyWhen = () => existsSync(join(cwd, 'up'));
    // A stop that waits for what will never end outlasts the test.
    const settings = { command: 'sh', args: ['-c', script], cwd, readyWhen, stopTimeout: '1h', ...spec };
    const { errors } = await (await started([node('', settings)], { logger })).stop();
    return { errors, warnings: logs.map(({ msg }) => msg), saved: existsSync(join(cwd, 'saved')) };
  }

  it('lets a program finish its shutdown after the shell that wraps it has died', async () => {
    const SERVER = `const shell = process.ppid; ${STAY}
      const save = () => process.ppid === shell || process.exit(fs.writeFileSync('saved', ''));
      process.on('SIGTERM', () => setInterval(save, 100));
      fs.writeFileSync('up', '');`;
    const env = { SERVER, NODE: process.execPath };
    expect(await stopShell('"$NODE" -e "$SERVER" > log 2>&1; true', { env })).toEqual({
      errors: [],
      warnings: [],
      saved: true,
    });
  });

  it.runIf(process.platform === 'linux').each([
    [
      'a process that discards the signal',
      `(trap '' TERM; : > up; exec sleep 600) > log 2>&1 & wait`,
      ['sh left processes that did not exit after SIGTERM, so they get SIGKILL'],
    ],
    [
      'a zombie that nobody reaps',
      // The parent leaves the group and never reaps. It ends with the test's folder.
      `(sleep 600 & exec setsid "$NODE" -e "fs.writeFileSync('up', ''); setInterval(() => fs.existsSync('up') || process.exit(), 50)") > log 2>&1 & wait`,
      [],
    ],
  ])('does not wait for %s', async (_, script, warnings) => {
    expect(await stopShell(script, { env: { NODE: process.execPath } })).toMatchObject({
      errors: [],
      warnings,
    });
  });

  it.each([
    ['exit 7', ['while stopping, sh exited with code 7']],
    ['kill -KILL $$', ['while stopping, sh was killed by SIGKILL']],
    ['exit 0', []],
    ['exit 143', []],
    ['trap - TERM; kill $$', []],
  ])('stays clean when the program answers with %s, and warns of a failure', async (answer, warnings) => {
    const script = `trap '${answer}' TERM; (: > up; exec sleep 600) & wait`;
    expect(await stopShell(script)).toMatchObject({ errors: [], warnings });
  });

  it.each(['the deadline', 'force'])('sends SIGTERM to the group, then SIGKILL at %s', async (trigger) => {
    const { host, clock, logs } = scene();
    const child = node(parentOf(stubborn, 'inherit'), { readyWhen: /pid (\d+)/ });
    const running = host(app([child]));
    await running.start();
    const { match } = running.get(child);
    void running.stop();
    await expect.poll(() => logs.some((line) => line.msg === 'no')).toBe(true);
    expect(isRunning(match[1])).toBe(true);
    if (trigger === 'force') void running.stop({ force: true });
    else await clock.advance(10_000);
    expect(messages((await running.done).errors)).toEqual(
      trigger === 'force'
        ? []
        : [
            `app/child failed to stop: timed out after 10 s waiting for ${process.execPath} to exit after SIGTERM`,
          ],
    );
    await expect.poll(() => isRunning(match[1])).toBe(false);
  });

  it('sends stopSignal in place of SIGTERM, and names it at the deadline', async () => {
    const { host, clock, logs } = scene();
    const source = `process.on('SIGINT', () => console.log('got SIGINT')); console.log('up'); ${STAY}`;
    const running = host(app([node(source, { readyWhen: /up/, stopSignal: 'SIGINT' })]));
    await running.start();
    void running.stop();
    await expect.poll(() => logs.some((line) => line.msg === 'got SIGINT')).toBe(true);
    await clock.advance(10_000);
    expect(messages((await running.done).errors)).toEqual([expect.stringMatching(/to exit after SIGINT$/)]);
  });

  it("lets a terminal's Ctrl-C reach it only through the host, in order", async () => {
    const source = `for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => { console.log('got', name); process.exit(); }); console.log('up'); ${STAY}`;
    const program = runSource(
      `import { processService } from 'statehost/process';
      const child = processService({ name: 'child', command: process.execPath, args: ['-e', ${JSON.stringify(source)}], readyWhen: /up/ });
      const user = service({ name: 'user', needs: { child }, onStop: ({ log }) => log.info('got stopped') });
      export default orchestrator({ name: 'app', services: [child, user] });`,
      [],
      { detached: true },
    );
    await program.ready();
    process.kill(-program.child.pid, 'SIGINT');
    expect(await program.exited).toBe(0);
    expect(program.stdout.match(/got \w+/g)).toEqual(['got stopped', 'got SIGTERM']);
  });

  it('survives a sweep of faults', async () => {
    const child = processService({
      name: 'child',
      command: 'sh',
      args: ['-c', 'echo up; exec sleep 600'],
      readyWhen: /up/,
    });
    expect(
      (await sweepFaults(() => app([child, service({ name: 'user', needs: { child } })]))).findings,
    ).toEqual([]);
  });
});
