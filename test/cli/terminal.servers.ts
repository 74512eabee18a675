/** What needs a terminal. Node can open none, so these take one from util-linux's `script`. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../support/free-port.ts';
import { cli, isRunning, launch, project } from '../support/programs.ts';
import { serve } from './watched-host.ts';

it('reloads on a SIGHUP while its terminal is open, and stops in order when that closes', async () => {
  const cwd = project({
    'app.mjs': `
      import { appendFileSync } from 'node:fs';
      import { service } from 'statehost';
      export default service({
        name: 'app',
        serve: ({ sleep }) => console.log('pid ' + process.pid + ' .') ?? sleep(Infinity),
        onStop: ({ force }) => appendFileSync('record', 'stopped, force ' + force + '\\n'),
      });`,
    // Outlives the terminal too, to tell how the host ended.
    'start.sh': `trap 'kill -HUP $host' HUP; "${process.execPath}" "${cli}" run app.mjs & host=$!
      while wait $host; code=$?; [ $code = 129 ] && kill -0 $host; do :; done; echo "exit $code" >> record`,
    record: '',
  });
  const terminal = launch(['-qfc', 'exec bash start.sh', '/dev/null'], { command: 'script', cwd });
  const pid = Number((await terminal.says(/pid (\d+) \./))[1]);
  onTestFinished(() => void (isRunning(pid) && process.kill(pid, 'SIGKILL')));
  process.kill(pid, 'SIGHUP');
  await terminal.says('reloaded');
  terminal.child.kill('SIGKILL');
  await expect
    .poll(() => readFileSync(join(cwd, 'record'), 'utf8'), { timeout: 20_000 })
    .toBe('stopped, force false\nexit 0\n');
});

it('follows a host that goes and comes back, on a terminal, until Ctrl-C', async () => {
  const port = await freePort();
  const first = await serve(port);
  await first.host.start();
  const line = `stty rows 20 cols 40; exec "${process.execPath}" "${cli}" status ${port} --watch`;
  const terminal = launch(['-qec', line, '/dev/null'], { command: 'script', env: { TERM: 'xterm' } });
  await terminal.says(/app\/db/);
  await first.close();
  await terminal.says(/no status from/);
  await (await serve(port, 'next')).host.start();
  await terminal.says(/app\/next\W+(state\W+)?ready/);

  terminal.child.stdin.write('\x03');
  expect(await terminal.exited).toBe(0);
  const [live, left] = terminal.stdout.split('\x1b[?1049l');
  expect([live.includes('SERVICE'), live.includes('LAST ERROR'), left.includes('LAST ERROR')]).toEqual([
    true,
    false,
    true,
  ]);
});
