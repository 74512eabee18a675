/** `isolatedService`, and the fields that `processService` gained. */
import assert from 'node:assert/strict';
import { createHost } from 'statehost';
import { type IsolatedResource, type IsolatedServiceSpec, isolatedService } from 'statehost/isolate';
import { processService } from 'statehost/process';
import { app, assertFits, assertSome, captureLogs, check, rejection } from './support/checks.ts';

type Matcher = typeof import('./apps/matcher.ts');
const module = new URL('apps/matcher.js', import.meta.url);

await check('calls a service in another process, and says by a code why a call has failed', async () => {
  const spec: IsolatedServiceSpec<Matcher> = {
    name: 'matcher',
    module,
    input: () => ({ pattern: /^a+$/ }),
    maxHeapMb: 256,
    maxCallsInFlight: 1,
    stallTimeout: '1m',
  };
  const matcher = isolatedService<Matcher>(spec);
  const host = createHost(app(matcher), { logger: false });
  await host.start();
  const calls: IsolatedResource<Matcher> = host.get(matcher);
  const { matches, pid } = await calls.test('aaa');
  assert.ok(matches && pid !== process.pid);
  const value = new Map([[1n, new Date(0)]]);
  assert.deepEqual(await calls.echo(value), value);
  await assert.rejects(
    calls.echo(() => {}),
    { code: 'ERR_NOT_CLONEABLE' },
  );

  const inFlight = rejection(calls.hang());
  await assert.rejects(calls.test('a'), { code: 'ERR_TOO_MANY_CALLS' });
  process.kill(pid, 'SIGKILL');
  assertFits(await inFlight, { code: 'ERR_EXITED' });
  assertSome((await host.done).errors, { service: 'app/matcher', code: 'ERR_EXITED' });
});

await check('kills an isolated service that is in an endless loop', async () => {
  const input = () => ({ pattern: /a/, spins: true });
  const matcher = isolatedService<Matcher>({ name: 'matcher', module, input, stallTimeout: '500ms' });
  const host = createHost(app(matcher), { logger: false });
  // On a busy machine, the loop may begin before the host has seen the start end.
  await host.start().catch(() => {});
  assertSome((await host.done).errors, { service: 'app/matcher', code: 'ERR_STALLED' });
});

await check("keeps a program's stdin open, and stops it with the signal that it asks for", async () => {
  const source = `
    process.on('SIGINT', () => process.stdout.write('interrupted\\n', () => process.exit()));
    process.stdin.resume();
    console.log('watching');`;
  const watcher = processService({
    name: 'watcher',
    command: process.execPath,
    args: ['-e', source],
    stdin: 'open',
    stopSignal: 'SIGINT',
    stopTimeout: '1m',
    readyWhen: /watching/,
  });
  const { logs, logger } = captureLogs();
  const host = createHost(watcher, { logger });
  await host.start();
  assertFits(await host.stop(), { exitCode: 0 });
  assertSome(logs, { stream: 'stdout', msg: 'interrupted' });
});
