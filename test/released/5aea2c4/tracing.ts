/** `statehost/otel`: the names of spans, attributes and log fields, on which users' queries rest. */
import assert from 'node:assert/strict';
import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createHost, tickService } from 'statehost';
import { httpService } from 'statehost/http';
import { type TracingOptions, tracing } from 'statehost/otel';
import { app, assertSome, captureLogs, check, gate, until } from './support/checks.ts';
import { call } from './support/clients.ts';

await check('traces a start, a tick, a reload, a call and a stop, and then flushes', async () => {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  const flushed = gate();
  const options: TracingOptions = { flush: () => provider.forceFlush().then(flushed.open) };

  const http = httpService({ name: 'http', port: 0 });
  const bank = tickService({
    name: 'bank',
    needs: { http },
    onStart: (ctx) => ctx.deps.http.registerApi(ctx, 'bank', { balance: () => 1 }),
    onReload() {},
    tick({ log }) {
      log.info('counting');
      throw new RangeError('overdrawn');
    },
  });
  const { logs, logger } = captureLogs();
  const host = createHost(app(http, bank), { logger, plugins: [tracing(options)] });
  await host.start();
  await until(() => host.describe('app/bank')?.lastTick);
  await host.reload();
  const traceId = 'ab'.repeat(16);
  await call(host.get(http).url, 'bank_balance', { traceparent: `00-${traceId}-${'cd'.repeat(8)}-01` });
  await host.stop();
  await flushed.opened;

  const spans = exporter.getFinishedSpans().map((span) => {
    const { name, kind, status, attributes } = span;
    return { name, kind, status, attributes, ...span.spanContext() };
  });
  for (const verb of ['start', 'tick', 'reload', 'stop'])
    assertSome(spans, { name: `${verb} app/bank`, attributes: { 'statehost.service': 'app/bank' } });
  const line = logs.find(({ msg }) => msg === 'counting');
  assert.ok(line);
  assertSome(spans, {
    name: 'tick app/bank',
    status: { code: SpanStatusCode.ERROR },
    attributes: { 'error.type': 'RangeError' },
    traceId: line.trace_id,
    spanId: line.span_id,
  });
  assertSome(spans, {
    name: 'bank_balance',
    kind: SpanKind.SERVER,
    traceId,
    attributes: { 'rpc.method': 'bank_balance' },
  });
});
