/** The folder of a `fileLock`, version 1, with two cron records, version 1. Its last holder had the fence 3. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync, linkSync, mkdtempSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { pathToFileURL } from 'node:url';
import { type FileLockOptions, fileLock } from 'statehost/lock';
import { takeTurn } from './apps/jobs.ts';
import { assertFits, check, setting } from './support/checks.ts';

// A socket's path must be short, so the paths here are relative.
process.chdir(setting('FOLDER'));

function copyOfFolder(): string {
  const path = mkdtempSync('lock-');
  cpSync(new URL('data/file-lock', import.meta.url), path, { recursive: true });
  return path;
}

/** `digest` still owes 03:00, the last slot of its former schedule. */
const dueAtTenPastSix = { report: ['04:00', '05:00', '06:00'], digest: ['03:00', '04:30'] };

await check('goes on from the fence and the records of a backup, which has no socket', async () => {
  const options: FileLockOptions = { path: pathToFileURL(copyOfFolder()) };
  const first = await takeTurn(fileLock(options), '06:10');
  assertFits(first, dueAtTenPastSix);
  assert.ok(first.fence > 3, `the fence is ${first.fence}`);

  const second = await takeTurn(fileLock(options), '07:10');
  assertFits(second, { report: ['07:00'], digest: [] });
  assert.ok(second.fence > first.fence);
});

await check('finds the socket of a holder of this release, and takes over once that has closed', async () => {
  const path = copyOfFolder();
  // Git cannot keep a socket, so this listens as that holder did.
  const standbys: Socket[] = [];
  const holder = createServer((standby) => standbys.push(standby.on('error', () => {})));
  await once(holder.listen('holder.sock'), 'listening');
  linkSync('holder.sock', `${path}/statehost.3.sock`);

  const turn = takeTurn(fileLock({ path }), '06:10');
  const first = await Promise.race([once(holder, 'connection').then(() => 'asked'), turn.then(() => 'led')]);
  assert.equal(first, 'asked');
  holder.close();
  for (const standby of standbys) standby.destroy();
  assertFits(await turn, dueAtTenPastSix);
  assert.ok((await turn).fence > 3);
});
