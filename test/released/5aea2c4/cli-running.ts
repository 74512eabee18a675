/** `contain`, `--no-attribution`, `--stall-timeout`, CommonJS files and `dev`. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assertFits, assertSome, check, setting } from './support/checks.ts';
import { getJson, send } from './support/clients.ts';
import { statehost } from './support/commands.ts';

function save(name: string, source: string): string {
  const file = join(setting('FOLDER'), name);
  writeFileSync(file, source);
  return file;
}

await check('fails only a contained service for its uncaught error, unless attribution is off', async () => {
  const { code, logs } = await statehost(['run', 'careless.js']).ended;
  assert.equal(code, 7);
  assertSome(logs, { service: 'app/mailer', code: 'ERR_FAILED' });
  assertFits(await statehost(['run', 'careless.js', '--no-attribution']).ended, { code: 1 });
});

await check('names the service that blocks the event loop, and runs on', async () => {
  const program = statehost(['run', 'blocking.js', '--stall-timeout', '100ms', '--telemetry', '127.0.0.1:0']);
  const url = await program.address();
  await program.says(/blocking: noticed/);
  const lastStall = { durationMs: Number };
  assertFits((await getJson(`${url}/status`)).body, { services: [{ lastStall }] });
  const { body } = await send(`${url}/metrics`);
  assert.match(body, /^statehost_service_stall_duration_seconds_count\{service="app\/cruncher"\} [1-9]/m);

  const { code, logs } = await program.stop();
  assert.equal(code, 0);
  assertSome(logs, { event: { type: 'stall', durationMs: Number }, lastStall: { at: Number, ...lastStall } });
  assertSome(logs, { service: 'app/cruncher', code: 'ERR_STALLED' });
});

await check('runs a .cjs and a .cts file', async () => {
  const factory = `async () => (await import('statehost')).service({ name: 'app', onStart: ({ shutdown }) => shutdown(7) })`;
  for (const file of [
    save('app.cjs', `module.exports = ${factory};`),
    save('app.cts', `export default ${factory};`),
  ])
    assertFits(await statehost(['run', file]).ended, { code: 7 });
});

await check('restarts only the service whose file was saved, under `dev`', async () => {
  const saveService = (name: string, says: string) =>
    save(
      `${name}.ts`,
      `import { service } from 'statehost';
      export default service({ name: '${name}', onStart: ({ log }) => log.info('office: ${says}') });`,
    );
  saveService('db', 'db is open');
  saveService('api', 'first draft');
  const main = save(
    'main.ts',
    `import { orchestrator } from 'statehost';
    import api from './api.ts';
    import db from './db.ts';
    export default orchestrator({ name: 'app', services: [db, api] });`,
  );
  const dev = statehost(['dev', main], { STATEHOST_INSPECT: '0' });
  await dev.says(/office: first draft/);
  saveService('api', 'second draft');
  await dev.says(/office: second draft/);
  const { code, stdout } = await dev.stop();
  assert.deepEqual([code, stdout.match(/office: db is open/g)?.length], [0, 1]);
});
