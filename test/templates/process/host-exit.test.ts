import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { isRunning, launch, project } from '../../support/programs.ts';

/** Has the host find `shell` in the place of /bin/sh. */
const withShell = (shell) => `
  const { spawn } = childProcess;
  childProcess.spawn = (command, ...rest) => spawn(command === '/bin/sh' ? '${shell}' : command, ...rest);
  syncBuiltinESMExports();`;

/** A host of two programs, each with a child that ignores SIGTERM. It evaluates the lines of its stdin. */
async function startHost({ owner = 'createHost', before = '', flags = [] } = {}) {
  const cwd = project({
    'app.mjs': `
      import childProcess from 'node:child_process';
      import { syncBuiltinESMExports } from 'node:module';
      import { createInterface } from 'node:readline';
      import { createHost, orchestrator, run, service } from 'statehost';
      import { processService } from 'statehost/process';
      ${before}
      const listeners = () => JSON.stringify(process.eventNames().map((name) => [String(name), process.listenerCount(name)]));
      const args = ['-c', '(trap "" TERM; exec sleep 100) >/dev/null 2>&1 & echo $$ $!; wait'];
      const [a, b] = ['a', 'b'].map((name) => processService({ name, command: 'sh', args, readyWhen: /\\d+ \\d+/ }));
      const say = service({ name: 'say', needs: { a, b }, onStart: ({ deps }) => console.log('pids', deps.a.match[0], deps.b.match[0]) });
      const root = orchestrator({ name: 'app', services: [a, b, say] });
      const host = createHost(root, { logger: false });
      createInterface({ input: process.stdin }).on('line', (line) => eval(line));
      let listenersBefore;
      // Node has an exit listener of its own while this module loads.
      setImmediate(() => {
        listenersBefore = listeners();
        ${owner === 'run' ? 'run(root, { logger: false })' : 'host.start()'};
      });`,
  });
  const host = launch(['-c', 'ulimit -c 0; exec "$@"', 'sh', process.execPath, ...flags, 'app.mjs'], {
    command: 'sh',
    cwd,
    detached: true,
  });
  const pids = (await host.says(/pids (.*)\n/))[1].split(' ').map(Number);
  const running = () => pids.filter(isRunning);
  // Not process.kill, which throws for one that has died meanwhile.
  onTestFinished(() => void spawnSync('kill', ['-KILL', ...running().map(String)]));
  const guardians = () =>
    spawnSync('ps', ['-A', '-ww', '-o', 'ppid=,pid=,args='], { encoding: 'utf8' })
      .stdout.split('\n')
      .map((line) => line.trim().split(/\s+/))
      .filter((words) => Number(words[0]) === host.child.pid && words.at(-1) === 'statehost-guardian')
      .map((words) => Number(words[1]));
  const evaluate = (code) => host.child.stdin.write(`${code}\n`);
  /** Resolves once the host has handled what it had been sent. */
  const answers = (word) => evaluate(`console.log('${word}')`) && host.says(word);
  return Object.assign(host, { cwd, pids, running, guardians, evaluate, answers });
}

const THROWING_LISTENER = `process.prependListener('exit', () => { throw new Error('in exit'); });`;

describe('no child program outlives a host', () => {
  it.each([
    ...['SIGQUIT', 'SIGUSR2', 'SIGKILL'].map((signal) => ['run', signal]),
    ...['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2', 'SIGKILL'].map((signal) => [
      'createHost',
      signal,
    ]),
  ])('under %s that dies of %s', async (owner, signal) => {
    const host = await startHost({ owner });
    host.child.kill(signal);
    expect(await host.exited).toBe(signal);
    await expect.poll(host.running).toEqual([]);
  });

  it.each([
    ['run', 'process.exit(3)', 3],
    ['createHost', 'process.exit(3)', 3],
    ['createHost', 'throw new Error()', 1],
    ['createHost', 'Promise.reject(new Error())', 1],
    ['createHost', 'process.abort()', 'SIGABRT'],
    ['createHost', `${THROWING_LISTENER} process.exit(3)`, expect.any(Number)],
  ])('under %s that ends by %s', async (owner, code, outcome) => {
    const host = await startHost({ owner });
    host.evaluate(code);
    expect(await host.exited).toEqual(outcome);
    await expect.poll(host.running).toEqual([]);
  });

  it('that gets SIGTERM in an endless loop', async () => {
    const host = await startHost();
    host.evaluate(`console.log('spinning'); for (;;);`);
    await host.says('spinning');
    host.child.kill('SIGTERM');
    expect(await host.exited).toBe('SIGTERM');
    await expect.poll(host.running).toEqual([]);
  });

  it('whose whole group is killed', async () => {
    const host = await startHost();
    process.kill(-host.child.pid, 'SIGKILL');
    await expect.poll(host.running).toEqual([]);
  });
});

describe('a signal that the host survives ends no child', () => {
  it.each(['SIGINT', 'SIGQUIT', 'SIGUSR2'])('with a handler of its own for %s, once', async (signal) => {
    const host = await startHost({ before: `process.once('${signal}', () => console.log('handled'));` });
    host.child.kill(signal);
    await host.says('handled');
    await host.answers('alive');
    expect(host.running()).toEqual(host.pids);
    host.child.kill(signal);
    expect(await host.exited).toBe(signal);
    await expect.poll(host.running).toEqual([]);
  });

  it('with --report-on-signal', async () => {
    const host = await startHost({ owner: 'run', flags: ['--report-on-signal', '--report-exclude-network'] });
    host.child.kill('SIGUSR2');
    await expect.poll(() => readdirSync(host.cwd).join()).toMatch(/report\..*\.json/);
    await host.answers('alive');
    expect(host.running()).toEqual(host.pids);
  });
});

describe.each([
  ['a shell', ''],
  ['Node, where there is no shell', withShell('/no/such/shell')],
])('the guardian, as %s,', (_, before) => {
  it('is one for all programs, adds no listener, and leaves with the last program', async () => {
    const host = await startHost({ before });
    expect(host.guardians()).toHaveLength(1);
    host.evaluate(`console.log('same', listeners() === listenersBefore); host.stop()`);
    expect((await host.says(/same (\w+)\n/))[1]).toBe('true');
    await expect.poll(host.guardians).toEqual([]);
    await host.answers('alive');
  });

  it('still guards one program after another has stopped, and then ends', async () => {
    const host = await startHost({ before });
    const [guardian] = host.guardians();
    host.evaluate(`host.remove(say).then(() => host.remove(a)).then(() => console.log('removed'))`);
    await host.says('removed');
    await expect.poll(host.running).toEqual(host.pids.slice(2));
    host.child.kill('SIGKILL');
    await expect.poll(() => [...host.running(), guardian].filter(isRunning)).toEqual([]);
  });

  it('spares a group that has been released, whose id may be reused', async () => {
    const source = `
      import childProcess from 'node:child_process';
      import { syncBuiltinESMExports } from 'node:module';
      import { guard, release } from './src/base/process/guardian.ts';
      ${before}
      const pids = [1, 2, 3].map(() => guard(() => childProcess.spawn('sleep', ['100'], { detached: true, stdio: 'ignore' })).pid);
      release(pids[1]);
      console.log(JSON.stringify(pids));
      process.exit();`;
    const host = launch(['--import', 'tsx', '--input-type=module', '-e', source]);
    const pids = JSON.parse((await host.says(/\[.*\]/))[0]);
    onTestFinished(() => void process.kill(pids[1], 'SIGKILL'));
    await expect.poll(() => pids.filter(isRunning)).toEqual([pids[1]]);
  });

  it('is replaced when it is killed', async () => {
    const host = await startHost({ before });
    const [first] = host.guardians();
    process.kill(first, 'SIGKILL');
    await expect.poll(() => host.guardians().filter((pid) => pid !== first)).toHaveLength(1);
    await host.answers('alive');
    expect(host.running()).toEqual(host.pids);
    host.child.kill('SIGKILL');
    await expect.poll(host.running).toEqual([]);
  });
});

it('runs its programs, with a warning, when the guardian cannot run', async () => {
  const host = await startHost({ before: withShell('/usr/bin/false') });
  await expect.poll(() => host.stderr).toContain("statehost's guardian process ended with code 1");
  expect(host.running()).toEqual(host.pids);
});
