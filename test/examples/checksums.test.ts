import { spawnSync } from 'node:child_process';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sweepFaults } from 'statehost/testing';
import { expect, it } from 'vitest';
import checksums from '../../examples/checksums.ts';
import { cli, folderWith, launch } from '../support/programs.ts';

it('keeps a manifest that sha256sum accepts, as files come, change and go', async () => {
  const many = Object.fromEntries(Array.from({ length: 120 }, (_, n) => [`deep/er/${n}.txt`, `file ${n}`]));
  const folder = folderWith({ ...many, 'a b.txt': 'a', 'back\\slash\nline': 'odd' });
  const manifest = join(folder, 'SHA256SUMS');
  const env = { CHECKSUMS_FOLDER: folder, CHECKSUMS_MANIFEST: manifest };
  const program = launch([cli, 'run', 'examples/checksums.ts'], { env });
  function verified() {
    const { status, stdout } = spawnSync('sha256sum', ['-c', manifest], { encoding: 'utf8' });
    return status === 0 && stdout.match(/: OK$/gm).length;
  }
  // Less than the hasher's interval, so only the watcher can make these pass.
  const becomes = (count) => expect.poll(verified, { timeout: 45_000 }).toBe(count);
  await becomes(122);

  for (const content of ['replaced', 'replaced again']) {
    writeFileSync(join(folder, 'draft'), content);
    renameSync(join(folder, 'draft'), join(folder, 'a b.txt'));
    await becomes(122);
  }
  mkdirSync(join(folder, 'new'));
  writeFileSync(join(folder, 'new/c'), 'c');
  await becomes(123);
  rmSync(join(folder, 'deep'), { recursive: true });
  await becomes(3);

  program.child.kill('SIGTERM');
  expect(await program.exited).toBe(0);
});

it('fails to start on a folder that does not exist', async () => {
  const folder = folderWith();
  const env = { CHECKSUMS_FOLDER: join(folder, 'absent'), CHECKSUMS_MANIFEST: join(folder, 'sums') };
  const program = launch([cli, 'run', 'examples/checksums.ts'], { env });
  expect(await program.exited).toBe(1);
  expect(program.logs.at(-1).msg).toContain('checksums/watcher failed to start: ENOENT');
});

it('survives a sweep of faults', async () => {
  const folder = folderWith({ 'a/b.txt': 'b' });
  const report = await sweepFaults(() => checksums({ folder, output: join(folder, 'sums') }));
  expect(report).toMatchObject({ runs: 16, findings: [] });
});
