/** `ctl`, `status --json` and `--watch`, `--env-file`, `--inspect-token` and `runOptions`. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assertFits, assertSome, check, setting, until } from './support/checks.ts';
import { getJson } from './support/clients.ts';
import { statehost } from './support/commands.ts';

function envFile(name: string, text: string): string[] {
  const file = join(setting('FOLDER'), name);
  writeFileSync(file, text);
  return ['--env-file', file];
}

const telemetry = `127.0.0.1:${setting('FREE_PORT')}`;
const office = statehost([
  ...[
    'run',
    'office.js',
    '--telemetry',
    telemetry,
    '--inspect',
    '127.0.0.1:0',
    '--inspect-control',
    '--inspect-token',
    'sesame',
  ],
  ...envFile('first.env', 'OFFICE_FLOOR=1'),
  ...envFile('second.env', 'OFFICE_FLOOR=2'),
]);
const [at] = await office.says(new RegExp(`http://(?!${telemetry}\\D)127\\.0\\.0\\.1:\\d+(?=\\D)`));
await until(async () => (await getJson(`http://${telemetry}/status`).catch(() => undefined))?.body.ready);

const ctl = (args: string[], token = 'sesame') =>
  statehost(['ctl', ...args, '--at', at, '--timeout', '1m'], { STATEHOST_INSPECT_TOKEN: token }).ended;

await check('ticks, reloads and restarts a service, by its name or its path', async () => {
  assertFits(await ctl(['tick', 'mailer']), { code: 0 });
  await office.says(/office: tick 2/);
  assertFits(await ctl(['reload', 'app/db']), { code: 0 });
  await office.says(/office: reload/);
  assertFits(await ctl(['restart', 'db', '--inspect-token', 'sesame'], ''), { code: 0 });
  await office.says(/office: start 2/);
});

await check('pauses and resumes a service, and `status` shows that', async () => {
  const watcher = statehost(['status', telemetry, '--watch', '--json']);
  await watcher.says(/"app\/db"/);
  assertFits(await ctl(['pause', 'db']), { code: 0 });
  await watcher.says(/"detail":"paused"/);
  assertFits(await watcher.stop('SIGINT'), { code: 0 });

  assertFits(await ctl(['resume', 'db']), { code: 0 });
  const { code, stdout } = await statehost(['status', telemetry, '--json']).ended;
  assert.equal(code, 0);
  assertSome(JSON.parse(stdout).services, { path: 'app/db', state: 'ready' });
});

await check('exits with 1 when it is refused, and with 2 for bad usage', async () => {
  assertFits(await ctl(['restart', 'db'], 'wrong'), { code: 1 });
  assertFits(await ctl(['restart']), { code: 2 });
});

await check("has used the file's `runOptions`, and let the later env file win", async () => {
  const { code, logs } = await office.stop();
  assert.equal(code, 0);
  assertSome(logs, { msg: 'office: start 1', floor: '2' });
});

await check("prints the user's own machine, with an env file", async () => {
  const args = [
    'graph',
    'office.js',
    '--format',
    'json',
    '--machine',
    'app/gate',
    ...envFile('gate.env', 'OFFICE_DOOR=gate'),
  ];
  assertFits(JSON.parse((await statehost(args).ended).stdout), { initial: 'ajar' });
});
