import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { codeIn } from '../support/docs.ts';
import { listen, message, post } from '../support/network.ts';
import { cli, launch, project } from '../support/programs.ts';

const [documented] = codeIn('docs/tracing.md');
const setUp = documented
  .slice(0, documented.indexOf('export const runOptions'))
  .replace('type RunOptions', 'createHost, run');

/** Runs a program whose exporter sends to a receiver of this test. */
async function runTraced(files, args) {
  const spans = [];
  const port = await listen(
    createServer(async (request, response) => {
      const { resourceSpans } = await json(request);
      spans.push(...resourceSpans.flatMap((resource) => resource.scopeSpans.flatMap((scope) => scope.spans)));
      response.end('{}');
    }),
  );
  const env = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `http://127.0.0.1:${port}/v1/traces` };
  const program = launch(args, { cwd: project(files, ['@opentelemetry', 'pino']), env });
  return { program, spans, named: (name) => spans.filter((span) => span.name === name) };
}

it("sends the stop's spans before the program of docs/tracing.md exits", async () => {
  const { program, spans, named } = await runTraced({ 'app.ts': documented }, [cli, 'run', 'app.ts']);
  await program.says(/"sent"/);
  program.child.kill('SIGTERM');
  expect([await program.exited, program.stderr]).toEqual([0, '']);
  const { traceId } = named('stop app')[0];
  expect(spans.filter((span) => span.traceId === traceId).map(({ name }) => name)).toEqual([
    'stop app/mailer',
    'stop app/db',
    'stop app',
  ]);
  expect(program.logs.find(({ msg }) => msg === 'sent').span_id).toBe(named('tick app/mailer')[0].spanId);
});

it('sends them with createHost once the provider has shut down', async () => {
  const source = `${setUp}
    const host = createHost(service({ name: 'app' }), { plugins: [tracing()] });
    await host.start();
    void host.stop();
    await host.done;
    await provider.shutdown();
    process.exit();`;
  const { program, spans } = await runTraced({ 'app.mjs': source }, ['app.mjs']);
  expect([await program.exited, spans.map(({ name }) => name)]).toEqual([0, ['start app', 'stop app']]);
});

it('doubles no span and no field beside the instrumentations of http and pino', async () => {
  const source = `${setUp}
    import { createRequire } from 'node:module';
    import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
    import { PinoInstrumentation } from '@opentelemetry/instrumentation-pino';
    import { httpService } from 'statehost/http';
    new HttpInstrumentation();
    new PinoInstrumentation({ logHook: (_, record) => (record.patched = true) });
    const require = createRequire(import.meta.url);
    require('node:http');
    const http = httpService({ name: 'http', port: 0 });
    const api = service({ name: 'api', needs: { http }, onStart(ctx) {
      ctx.deps.http.registerApi(ctx, 'a', { get: () => ctx.log.info('called') });
      console.log('at', ctx.deps.http.url);
    } });
    await run(orchestrator({ name: 'app', services: [http, api] }), { logger: require('pino')(), plugins: [tracing()] });`;
  const { program, named } = await runTraced({ 'app.mjs': source }, ['app.mjs']);
  await program.ready();
  const traceId = 'a'.repeat(32);
  await post((await program.says(/^at (\S+)|\nat (\S+)/))[0].split(' ')[1], message('a_get'), {
    traceparent: `00-${traceId}-${'b'.repeat(16)}-01`,
  });
  program.child.kill('SIGTERM');
  expect(await program.exited).toBe(0);
  expect(named('POST')).toMatchObject([{ traceId }]);
  expect(named('a_get')).toMatchObject([{ traceId, parentSpanId: named('POST')[0].spanId }]);
  expect(named('stop app')).toHaveLength(1);
  const [line] = /.*"called".*/.exec(program.stdout);
  expect(line.match(/trace_id/g)).toHaveLength(1);
  expect(JSON.parse(line)).toMatchObject({ patched: true, span_id: named('a_get')[0].spanId });
});
