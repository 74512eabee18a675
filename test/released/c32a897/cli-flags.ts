/** Each flag of `statehost run`, on the command line and as its variable, and `statehost status`. */
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { assertFits, assertSome, check, hasSome, setting, until } from './support/checks.ts';
import { getJson, listen, send } from './support/clients.ts';
import { statehost } from './support/commands.ts';
import { assertEmbeds, statelyStandIn } from './support/pages.ts';

type Flags = Record<string, string | true>;

const asArguments = (flags: Flags, env: Record<string, string> = {}) =>
  statehost(
    [
      'run',
      'shop.js',
      ...Object.entries(flags).flatMap(([name, value]) =>
        value === true ? [`--${name}`] : [`--${name}`, value],
      ),
    ],
    env,
  );

function asVariables(flags: Flags, env: Record<string, string> = {}) {
  const variables = Object.entries(flags).map(([name, value]) => [
    `STATEHOST_${name.toUpperCase().replaceAll('-', '_')}`,
    String(value),
  ]);
  return asArguments({}, { ...Object.fromEntries(variables), ...env });
}

const statelyUrl = await statelyStandIn();
const port = setting('FREE_PORT');

for (const [how, shop] of Object.entries({ asArguments, asVariables })) {
  await check(`log-level, log-format and only, ${how}`, async () => {
    const flags = { 'log-level': 'warn', 'log-format': 'pretty', only: 'last,shop/db' };
    const { code, stdout, logs } = await shop(flags, { SCENARIO: 'clean' }).ended;
    assertFits({ code, logs }, { code: 0, logs: [] });
    assert.match(stdout, /api started[\s\S]*a warn line/);
    assert.doesNotMatch(stdout, /an info line|mailer started/);
  });

  await check(`telemetry and drain-delay, ${how}, with statehost status`, async () => {
    const address = `127.0.0.1:${port}`;
    const program = shop({ telemetry: shop === asArguments ? address : port, 'drain-delay': '1h' });
    await program.says(/all up/);
    await until(async () => (await send(`http://${address}/readyz`)).status === 200);
    for (const path of ['livez', 'status', 'metrics'])
      assertFits(await send(`http://${address}/${path}`), { status: 200 });
    if (shop === asArguments)
      assertFits(await statehost(['status', address]).ended, { code: 0, stdout: /shop\/db\s+ready/ });

    program.child.kill('SIGTERM');
    await until(async () => (await getJson(`http://${address}/status`)).body.detail === 'draining');
    if (shop === asArguments)
      assertFits(await statehost(['status', address]).ended, { code: 1, stdout: /shop/ });
    assert.doesNotMatch((await program.stop('SIGKILL')).stdout, /api stopped/);
  });

  await check(`inspect, inspect-control and stately-url, ${how}`, async () => {
    const ways: Flags[] = [{ inspect: `127.0.0.1:${port}` }, { inspect: true }, { 'inspect-control': true }];
    for (const flags of ways) {
      const program = shop({ ...flags, 'stately-url': statelyUrl });
      const url = await program.address();
      if (typeof flags.inspect === 'string') assert.equal(url, `http://${flags.inspect}`);
      await program.says(/all up/);
      assertFits(await send(url), { status: 200 });
      await assertEmbeds(url, statelyUrl);
      assertFits(await program.stop(), { code: 0 });
    }
  });
}

await check('lets a flag win, and takes an empty variable, false and 0 for not set', async () => {
  const { code, stdout, logs } = await asArguments(
    { 'log-level': 'debug', 'log-format': 'json' },
    {
      SCENARIO: 'clean',
      STATEHOST_LOG_LEVEL: 'silent',
      STATEHOST_LOG_FORMAT: 'pretty',
      STATEHOST_TELEMETRY: '',
      STATEHOST_INSPECT: 'false',
      STATEHOST_INSPECT_CONTROL: '0',
    },
  ).ended;
  assert.equal(code, 0);
  assertSome(logs, { level: 20, service: 'shop/mailer', durationMs: Number });
  assert.doesNotMatch(stdout, /http:\/\/127/);
});

await check('takes 1 for a switch that is on, and the other log levels', async () => {
  const env = { SCENARIO: 'dirty', STATEHOST_STATELY_URL: statelyUrl };
  const traced = await asVariables({ 'log-level': 'trace', inspect: '1' }, env).ended;
  assert.match(traced.stdout, /http:\/\/127\.0\.0\.1:\d\d/);
  for (const [level, levels] of Object.entries({
    info: [30, 50, 60],
    error: [50, 60],
    fatal: [60],
    silent: [],
  })) {
    const { logs } = await asArguments({ 'log-level': level }, env).ended;
    assert.deepEqual(
      [20, 30, 50, 60].filter((level) => hasSome(logs, { level })),
      levels,
    );
  }
});

await check('exits with 1 from statehost status when there is no answer', async () => {
  const mute = await listen(createServer((request) => request.socket.destroy()));
  assertFits(await statehost(['status', new URL(mute).host]).ended, { code: 1 });
});
