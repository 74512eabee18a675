import { context, propagation, trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { expect, onTestFinished } from 'vitest';

/** Registers the real SDK for one test, which fails if it leaves a span open. */
export function recordSpans() {
  const spans = [];
  const nothing = async () => {};
  const processor = {
    onStart: (span) => spans.push(span),
    onEnd() {},
    forceFlush: nothing,
    shutdown: nothing,
  };
  new NodeTracerProvider({ spanProcessors: [processor] }).register();
  onTestFinished(() => {
    for (const api of [trace, context, propagation]) api.disable();
    expect(spans.filter((span) => !span.ended).map(({ name }) => name)).toEqual([]);
  });
  function lineOf(span) {
    const parent = spans.find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
    return parent ? `${lineOf(parent)} > ${span.name}` : span.name;
  }
  return {
    spans,
    named: (name) => spans.findLast((span) => span.name === name),
    /** Each span after its ancestors, from the span number `from` on. */
    lines: (from = 0) => spans.slice(from).map(lineOf).sort(),
  };
}

/** What an instrumented library does. */
export const query = (name = 'query') => trace.getTracer('library').startSpan(name).end();

export const outcomeOf = (span) => ({
  ended: span.ended,
  failed: span.status.code === 2,
  type: span.attributes['error.type'],
  exceptions: span.events.map((event) => event.attributes['exception.message']),
});
