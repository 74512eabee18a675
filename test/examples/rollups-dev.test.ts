import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { dial } from '../support/network.ts';
import { folderWith, isRunning, launch, repo } from '../support/programs.ts';
import { payloadOf } from './rollups.ts';

function anvilUnder(pid) {
  const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,comm='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/));
  const below = (parent) => rows.filter((row) => row[1] === parent).flatMap((row) => [row, ...below(row[0])]);
  return below(String(pid)).find(([, , name]) => name.endsWith('anvil'))[0];
}

it('handles the next input with an edited application under npm run dev, while Anvil and a socket stay up', async () => {
  // With the repository's package.json, 'statehost' is this folder's own dist.
  const cwd = folderWith();
  for (const name of ['package.json', 'examples/rollups-node'])
    cpSync(join(repo, name), join(cwd, name), { recursive: true });
  for (const name of ['dist', 'node_modules']) symlinkSync(join(repo, name), join(cwd, name));
  const dev = launch(['run', 'dev'], {
    command: 'npm',
    cwd,
    env: { ROLLUPS_PORT: '0', STATEHOST_TELEMETRY: '0', STATEHOST_INSPECT: '127.0.0.1:0', NO_COLOR: '1' },
    patience: 20_000,
  });
  await dev.says(/node: ready in/);
  const [, url] = await dev.says(/listening on (\S+)/);
  const anvil = anvilUnder(dev.child.pid);
  const subscriber = await dial(url);
  await subscriber.call('cartesi_subscribe', ['newOutputs']);

  const file = join(cwd, 'examples/rollups-node/application.ts');
  writeFileSync(file, readFileSync(file, 'utf8').replace('{ option:', '{ edited: true, option:'));
  await dev.says(/application.ts changed: restarted .*node\/advancer/);

  let pushed;
  do pushed = payloadOf((await subscriber.next()).params.result);
  while (!pushed.edited);
  expect(pushed).toEqual({ edited: true, option: expect.any(String), votes: expect.any(Number) });
  expect(anvilUnder(dev.child.pid)).toBe(anvil);

  dev.child.kill('SIGINT');
  expect([await dev.exited, isRunning(anvil)]).toEqual([0, false]);
});
