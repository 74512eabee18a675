import { AsyncResource } from 'node:async_hooks';
import { trace } from '@opentelemetry/api';
import { service, tickService } from 'statehost';
import { tracing } from 'statehost/otel';
import { expect, it, vi } from 'vitest';
import { aborted, app, never, scene, started, throws } from '../support/hosts.ts';
import { outcomeOf, query, recordSpans } from './spans.ts';

function traced(services, options = {}) {
  const recorded = recordSpans();
  const stage = scene();
  return { ...recorded, ...stage, host: stage.host(app(services), { plugins: [tracing()], ...options }) };
}

it.each([0, '5s'])('makes one trace of a start and one of a stop, with a drain of %s', async (drainDelay) => {
  const later = async () => query(await 'query');
  const db = service({ name: 'db', onStart: later, onStop: later });
  const api = service({ name: 'api', needs: { db }, onStart: ({ defer }) => defer(() => query('close')) });
  const { host, lines, clock } = traced([db, api], { drainDelay });
  await host.start();
  await Promise.all([host.stop(), clock.advance(5000)]);
  expect(lines()).toEqual([
    'start app',
    'start app > start app/api',
    'start app > start app/db',
    'start app > start app/db > query',
    'stop app',
    'stop app > stop app/api',
    'stop app > stop app/api > close',
    'stop app > stop app/db',
    'stop app > stop app/db > query',
  ]);
});

it("keeps long-lived work out of the start's trace, and the host out of its caller's", async () => {
  const timers = [];
  const tracer = trace.getTracer('library');
  const db = service({
    name: 'db',
    onStart() {
      timers.push(AsyncResource.bind(() => query('timer')));
      trace.getTracer('library').startActiveSpan('connect', (span) => {
        timers.push(
          AsyncResource.bind(() => tracer.startActiveSpan('ping', (ping) => [query(), ping.end()])),
        );
        span.end();
      });
    },
    serve: ({ signal }) => query('serve') ?? aborted(signal),
  });
  const { host, lines } = traced([db]);
  await trace.getTracer('user').startActiveSpan('main', (span) => host.start().then(() => span.end()));
  for (const fire of timers) fire();
  expect(lines().filter((line) => !line.startsWith('start'))).toEqual([
    'main',
    'ping',
    'ping > query',
    'serve',
    'timer',
  ]);
  await host.stop();
});

it('shows which start failed and which it broke off, and the stop as one trace', async () => {
  const slow = service({ name: 'slow', onStart: ({ sleep }) => sleep('1s') });
  const db = service({ name: 'db', onStart: async () => throws('no postgres://me:pw@db')() });
  const { host, named, lines, logs } = traced([slow, db]);
  await host.start().catch(() => host.done);
  expect(outcomeOf(named('start app/db'))).toEqual({
    ended: true,
    failed: true,
    type: 'Error',
    exceptions: ['no postgres://…@db'],
  });
  expect(outcomeOf(named('start app')).failed).toBe(true);
  expect(named('start app/slow').attributes['statehost.interrupted']).toBe(true);
  expect(lines().filter((line) => line.startsWith('stop'))).toEqual([
    'stop app',
    'stop app > stop app/db',
    'stop app > stop app/slow',
  ]);
  expect(logs.find(({ level }) => level === 50).span_id).toBe(named('start app/db').spanContext().spanId);
});

it('gives a restart, an add and an update a trace for each direction', async () => {
  const onStart = vi.fn();
  const db = service({ name: 'db', restart: true, onStart });
  const api = service({ name: 'api', needs: { db } });
  const { host, spans, lines, clock, named } = traced([db, api]);
  async function rootsOf(change) {
    const from = spans.length;
    await change();
    expect(lines(from).every((line) => !/app( |$)/.test(line))).toBe(true);
    return lines(from)
      .map((line) => (line.includes('>') ? '' : line.split(' ')[0]))
      .filter(Boolean);
  }
  await host.start();
  expect(
    await rootsOf(() => onStart.mock.lastCall[0].fail(new Error('lost')) ?? clock.advance(5000)),
  ).toEqual(['start', 'stop']);
  expect(outcomeOf(named('stop app/db'))).toMatchObject({ failed: false, exceptions: ['lost'] });
  expect(await rootsOf(() => host.restart(db))).toEqual(['start', 'stop']);
  const next = service({ name: 'db' });
  expect(await rootsOf(() => host.update(app([next, service({ name: 'api', needs: { next } })])))).toEqual([
    'start',
    'stop',
  ]);
  expect(await rootsOf(() => host.add(service({ name: 'extra' })))).toEqual(['start']);
  await host.stop();
});

it('makes a span of each tick and reload, with its error, and gives log lines its ids', async () => {
  const tick = vi.fn(async ({ log, report }) => {
    query(await 'query');
    log.info('working');
    report(new Error('one row'));
  });
  const { host, named, lines, logs, clock } = traced([
    tickService({ name: 'job', interval: '1s', tick, onReload: throws('bad file') }),
  ]);
  await host.start();
  await clock.advance(0);
  const first = named('tick app/job');
  expect(outcomeOf(first)).toMatchObject({ ended: true, failed: false, exceptions: ['one row'] });
  expect(lines()).toContain('tick app/job > query');
  const { traceId, spanId } = first.spanContext();
  expect(logs.find(({ msg }) => msg === 'working')).toMatchObject({
    trace_id: traceId,
    span_id: spanId,
    trace_flags: '01',
  });

  tick.mockRejectedValue(new RangeError('boom'));
  await clock.advance(1000);
  expect(outcomeOf(named('tick app/job'))).toEqual({
    ended: true,
    failed: true,
    type: 'RangeError',
    exceptions: ['boom'],
  });
  expect(logs.find(({ msg }) => msg.includes('boom')).span_id).toBe(
    named('tick app/job').spanContext().spanId,
  );
  await host.reload().catch(() => {});
  expect(outcomeOf(named('reload app/job'))).toMatchObject({ failed: true, exceptions: ['bad file'] });
  await host.stop();
});

it('ends the spans of hooks that hang, and does not blame a tick that a stop aborts', async () => {
  const { host, named, clock } = traced([
    tickService({ name: 'late', tickTimeout: '1s', tick: never }),
    tickService({ name: 'hung', tick: never }),
    tickService({ name: 'polite', tick: ({ sleep }) => sleep('1h') }),
    service({ name: 'stuck', onStop: never }),
  ]);
  await host.start();
  await clock.advance(1000);
  expect(outcomeOf(named('tick app/late'))).toMatchObject({ ended: true, type: 'ERR_TIMEOUT' });
  await Promise.all([host.stop(), clock.advance(120_000)]);
  expect(
    ['tick app/hung', 'tick app/polite', 'stop app/stuck', 'stop app'].map(
      (name) => outcomeOf(named(name)).type,
    ),
  ).toEqual(['abandoned', undefined, 'ERR_TIMEOUT', 'ERR_TIMEOUT']);
});

it('warns when no SDK is registered, and refuses an unknown option', async () => {
  using warn = vi.spyOn(process, 'emitWarning').mockReturnValue();
  await started([service({ name: 'db' })], { plugins: [tracing()] });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('no OpenTelemetry SDK is registered')]]);
  expect(() => tracing({ url: 'x' })).toThrow('tracing() has no field "url"');
});
