/** `statehost run`: the files that it loads, signals, exit codes and the log. */
import assert from 'node:assert/strict';
import { assertFits, assertSome, check } from './support/checks.ts';
import { statehost } from './support/commands.ts';

const shop = (SCENARIO = '') => statehost(['run', 'shop.js'], { SCENARIO });
const inOrder = /api stopped\n[\s\S]*db stopped\n/;

await check('loads .ts, .mts and .mjs, and exits with what shutdown was given', async () => {
  for (const file of ['shop.ts', 'factory.mts', 'factory.mjs'])
    assertFits(await statehost(['run', file], { SCENARIO: 'seven' }).ended, { code: 7 });
});

await check('reloads on SIGHUP, and exits with 0 after SIGINT or SIGTERM', async () => {
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    const program = shop();
    await program.says(/all up/);
    program.child.kill('SIGHUP');
    await program.says(/db reloaded/);
    const ended = await program.stop(signal);
    assertFits(ended, { code: 0, stdout: inOrder });
    for (const msg of [/ready/, /stopped/])
      assertSome(ended.logs, { level: 30, service: 'shop/db', durationMs: Number, msg });
  }
});

await check('exits with 128 + the signal that forces the stop', async () => {
  const codes = (['SIGINT', 'SIGTERM'] as const).map(async (signal) => {
    const program = shop('hang');
    await program.says(/all up/);
    // Those of the first 500 ms count as one.
    const repeat = setInterval(() => program.child.kill(signal), 100);
    return (await program.ended.finally(() => clearInterval(repeat))).code;
  });
  assert.deepEqual(await Promise.all(codes), [130, 143]);
});

await check('exits with 1 after an error, which it logs when it happens and in a summary', async () => {
  const { code, logs } = await shop('fail').ended;
  assert.equal(code, 1);
  const error = { service: 'shop/api', phase: 'start', code: 'ERR_FAILED' };
  assertSome(logs, { level: 50, ...error, msg: /no luck/, stack: /no luck/ });
  assertSome(logs, { level: 60, service: 'shop', errors: [error], stack: /no luck/ });
  assertFits(await shop('dirty').ended, { code: 1 });
});

await check('stops in order after an uncaught exception or an unhandled rejection', async () => {
  for (const scenario of ['throw', 'reject']) {
    const ended = await shop(scenario).ended;
    assertFits(ended, { code: 1, stdout: inOrder });
    assertSome(ended.logs, { level: 60, msg: /stray/ });
  }
});

await check('exits with 2 for bad usage, or a file or definition that cannot run', async () => {
  assertFits(await statehost(['run', 'shop.js', '--log-level', 'loud']).ended, { code: 2, stderr: /loud/ });
  assertFits(await statehost(['run', 'missing.js']).ended, { code: 2, stderr: /missing\.js/ });
  assertFits(await statehost(['run', 'unmet-need.js']).ended, { code: 2, stderr: /app\/mailer needs "db"/ });
});
