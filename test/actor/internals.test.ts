import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith, launch, repo } from '../support/programs.ts';

/** A project whose copy of XState calls `member` by another name. */
function withoutInternal(member) {
  const cwd = folderWith({ 'app.mjs': "import { service } from 'statehost';\nservice({ name: 'db' });" });
  const installed = (path) => join(cwd, 'node_modules', path);
  for (const path of ['dist', 'package.json'])
    cpSync(join(repo, path), installed(`statehost/${path}`), { recursive: true });
  cpSync(join(repo, 'node_modules/xstate'), installed('xstate'), {
    recursive: true,
    filter: (path) => !/\.(m?ts|map)$/.test(path),
  });
  for (const name of ['pino', 'ms']) symlinkSync(join(repo, 'node_modules', name), installed(name));
  for (const name of readdirSync(installed('xstate'), { recursive: true }).filter((name) =>
    name.endsWith('js'),
  )) {
    const file = installed(`xstate/${name}`);
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace(new RegExp(`\\b${member}\\b`, 'g'), 'renamedInternal'),
    );
  }
  return cwd;
}

it.each([
  'actor._parent',
  'actor._send',
  'actor._stop',
  'system._relay',
  'system._sendInspectionEvent',
  'system._clock',
  'system.scheduler',
  'scope.actionExecutor',
  'scope.defer',
  'machine.getTransitionData',
  'machine.implementations',
  'machine.idMap',
  'snapshot._nodes',
])('says so when XState lacks %s', async (internal) => {
  const program = launch(['app.mjs'], { cwd: withoutInternal(internal.split('.')[1]) });
  expect(await program.exited).toBe(1);
  expect(program.stderr).toContain(`\nError: The installed xstate lacks ${internal}, which statehost needs.`);
});
