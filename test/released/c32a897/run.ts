/** `run`, in scripts that own their process and in this one. */
import assert from 'node:assert/strict';
import { type Outcome, type RunOptions, run, service } from 'statehost';
import { SimulatedClock } from 'xstate';
import { app, assertFits, assertSome, captureLogs, check, gate, setting, throws } from './support/checks.ts';
import { send } from './support/clients.ts';
import { node } from './support/commands.ts';
import { assertEmbeds, statelyStandIn } from './support/pages.ts';

const main = (options: RunOptions, SCENARIO = '') => node(['main.js', JSON.stringify(options)], { SCENARIO });

await check('logs JSON on stdout, handles signals, and ends the process', async () => {
  const program = main({});
  await program.says(/all up/);
  const { code, stdout, logs } = await program.stop();
  assert.equal(code, 0);
  assertSome(logs, { service: 'shop/db', msg: /stopped/ });
  assert.doesNotMatch(stdout, /run returned/);
});

await check('leaves signals and crashes to Node when told to', async () => {
  const program = main({ signals: false, logger: false });
  await program.says(/all up/);
  assertFits(await program.stop(), { code: 'SIGTERM', logs: [] });

  const crashed = await main({ crashes: false }, 'throw').ended;
  assertFits(crashed, { code: 1, stderr: /stray/ });
  assert.doesNotMatch(crashed.stdout, /db stopped/);
});

await check('exits with 2 for a bad option', async () => {
  assertFits(await main({ drainDelay: 'soon' }).ended, { code: 2, stderr: /drainDelay/ });
});

await check('serves telemetry and the inspector, and with exit: false gives the outcome', async () => {
  const port = Number(setting('FREE_PORT'));
  const statelyUrl = await statelyStandIn();
  const { logs, logger } = captureLogs();
  const controller = new AbortController();
  const started = gate();
  let inspected = 0;
  const root = app(
    service({ name: 'api', onStart: () => started.open() }),
    service({ name: 'other', onStart: throws('left out') }),
  );
  const outcome: Promise<Outcome> = run(root, {
    logger,
    signal: controller.signal,
    only: ['api'],
    drainDelay: 0,
    clock: new SimulatedClock(),
    inspect: () => inspected++,
    telemetry: port,
    inspector: { address: '127.0.0.1:0', control: true, statelyUrl },
    signals: true,
    crashes: true,
    exit: false,
  });
  await started.opened;
  assertFits(await send(`http://127.0.0.1:${port}/livez`), { status: 200 });
  assertFits(await send(`http://127.0.0.1:${port}/status`, { headers: { host: 'other.example' } }), {
    status: 403,
  });
  const printed = JSON.stringify(logs).match(/http:\/\/127\.0\.0\.1:\d+/g) ?? [];
  await assertEmbeds(String(printed.find((url) => !url.endsWith(`:${port}`))), statelyUrl);
  controller.abort();
  assertFits(await outcome, { errors: [], exitCode: 0 });
  assert.ok(inspected > 0);
});

await check('takes inspector: true, and telemetry as text', async () => {
  const { logs, logger } = captureLogs();
  const job = service({ name: 'job', onStart: ({ shutdown }) => shutdown(4) });
  assertFits(await run(job, { logger, inspector: true, telemetry: '127.0.0.1:0', exit: false }), {
    exitCode: 4,
  });
  assert.ok(new Set(JSON.stringify(logs).match(/http:\/\/127\.0\.0\.1:\d+/g)).size >= 2);
});
