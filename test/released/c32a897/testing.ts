/** `statehost/testing`. */
import assert from 'node:assert/strict';
import { type Host, service, tickService } from 'statehost';
import {
  createTestHost,
  type FaultFinding,
  type SweepOptions,
  type SweepReport,
  sweepFaults,
  type TestHost,
  type TestHostOptions,
} from 'statehost/testing';
import { app, assertFits, assertSome, check, throws } from './support/checks.ts';

const outbox = service({ name: 'outbox', onStart: (): string[] => [] });
const mailer = tickService({
  name: 'mailer',
  needs: { outbox },
  tick({ deps, log, reschedule }) {
    const letter = deps.outbox.shift();
    if (letter === 'bad') throw new Error('bounced');
    log.trace({ letter }, 'sent');
    if (deps.outbox.length > 0) reschedule();
  },
});

await check('puts a resource in place of a service, and runs ticks one by one', async () => {
  const now = new Date('2030-01-01T00:00:00Z');
  const options: TestHostOptions<[string[]]> = { replace: [[outbox, ['a', 'b', 'bad', 'c']]], now };
  await using host: TestHost = createTestHost(app(outbox, mailer), options);
  const { tick, advance, logs, transitions } = host;
  await (host satisfies Host).start();
  assertFits(await tick(mailer), { rescheduled: true, error: undefined });
  assertFits(await tick(mailer), { rescheduled: false, error: { service: 'app/mailer', phase: 'tick' } });
  await advance('5m');
  assert.deepEqual(host.get(outbox), []);
  assertSome(logs, { level: 10, time: now.getTime(), service: 'app/mailer', msg: 'sent', letter: 'a' });
  assertSome(transitions, { service: 'app/mailer', state: 'ready', time: now.getTime() });
});

await check('puts a service in place of another, under its name, on a clock at the epoch', async () => {
  const fake = service({ name: 'fake', onStart: ({ path }) => [path] });
  await using host = createTestHost(app(outbox), { replace: [[outbox, fake]] });
  await host.start();
  assert.deepEqual(host.get(outbox), ['app/outbox']);
  assertSome(host.transitions, { service: 'app/outbox', state: 'starting', time: 0 });
});

await check('tests one service alone', async () => {
  const letters = ['a'];
  await using host = createTestHost(mailer, { replace: [[outbox, letters]] });
  await host.start();
  await host.advance(0);
  assert.deepEqual(letters, []);
  // @ts-expect-error A stand-in has the type of the resource.
  void (() => createTestHost(mailer, { replace: [[outbox, 5]] }));
});

const options: SweepOptions = { timeout: '1m' };

await check('finds nothing in a sound tree', async () => {
  const report: SweepReport = await sweepFaults(() => app(outbox, mailer));
  assert.deepEqual(report.findings, []);
  assert.ok(report.runs > 1);
});

await check('finds a timer that a fault leaves open', async () => {
  const timers: NodeJS.Timeout[] = [];
  const poller = service({
    name: 'poller',
    onStart: () => void timers.push(setInterval(() => {}, 1000)),
  });
  // Only this one clears the poller's timer, so a failure of its start leaks that.
  const janitor = service({
    name: 'janitor',
    needs: { poller },
    onStart() {},
    onStop: () => timers.forEach(clearInterval),
  });
  const findings: FaultFinding[] = (await sweepFaults(async () => app(poller, janitor), options)).findings;
  timers.forEach(clearInterval);
  // A stop that overtakes the janitor's start may still reach its onStop.
  const faults: FaultFinding['fault'][] = ['throw', 'hang', 'stop'];
  for (const fault of faults.slice(0, 2)) {
    const found = { service: 'app/janitor', hook: 'onStart', fault, problem: 'leak', message: /app\/poller/ };
    assertSome(findings, found);
  }
});

await check('finds what fails with no fault injected', async () => {
  ['hang', 'cleanup', 'order', 'leak', 'failed'] satisfies FaultFinding['problem'][];
  const sweep = (spec: object) => sweepFaults(() => app(service({ name: 'db', ...spec })), options);
  assertSome((await sweep({ onStart: throws('refused') })).findings, {
    problem: 'failed',
    fault: undefined,
  });
  assertSome((await sweep({ onStop: throws('stuck') })).findings, { problem: 'cleanup' });
});
