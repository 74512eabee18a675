/** `statehost/telemetry`: the probes, the fields of `/status` and the names of the metrics. */
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import express from 'express';
import { createHost, service, tickService } from 'statehost';
import { type ServiceStatus, telemetryHandler } from 'statehost/telemetry';
import { app, assertFits, assertSome, check, gate, hasSome, throws, until } from './support/checks.ts';
import { getJson, listen, send } from './support/clients.ts';

const connect = gate();
const well = { alive: true, ready: true };
const db = service({
  name: 'db',
  startTimeout: Infinity,
  onStart: () => connect.opened,
  isAlive: () => well.alive,
  isReady: () => well.ready,
});
const job = tickService({ name: 'job', needs: { db }, interval: '1h', tick: throws('no luck') });
const extra = service({ name: 'extra', optional: true, onStart: throws('no luck') });
const flaky = service({
  name: 'flaky',
  optional: true,
  restart: { delay: '1h' },
  onStart: throws('no luck'),
});
const host = createHost(app(db, job, extra, flaky), { logger: false, drainDelay: '1h' });
const url = await listen(createServer(telemetryHandler(host)));
const status = async (): Promise<ServiceStatus> => (await getJson(`${url}/status`)).body;
const passing = { status: 200, body: { ok: true, failing: [] } };
const failing = (...paths: string[]) => ({ status: 503, body: { ok: false, failing: paths } });

await check('is alive and not ready during the start', async () => {
  const started = host.start();
  assertFits(await getJson(`${url}/livez`), passing);
  assertFits(await getJson(`${url}/readyz`), { status: 503, body: { ok: false } });
  const { services } = await status();
  assertSome(services, { path: 'app/db', state: 'starting' });
  assertSome(services, { path: 'app/job', state: 'stopped', detail: 'waiting' });
  connect.open();
  await started;
});

await check('names the services at fault', async () => {
  assertFits(await getJson(`${url}/readyz`), passing);
  well.ready = false;
  assertFits(await getJson(`${url}/readyz`), failing('app/db'));
  assertFits(await getJson(`${url}/livez`), passing);
  well.alive = false;
  assertFits(await getJson(`${url}/livez`), failing('app/db'));
  Object.assign(well, { alive: true, ready: true });
});

await check('has every documented field in /status', async () => {
  await until(async () => hasSome((await status()).services, { lastTick: {} }));
  const root = await status();
  assertFits(root, { path: 'app', state: 'ready', alive: true, ready: true, restarts: 0, uptimeMs: Number });
  const at = /^\d{4}-\d\d-\d\dT/;
  const { detail, lastError, lastTick } = root.services?.find(({ path }) => path === 'app/job') ?? root;
  assert.equal(detail, 'idle');
  assertFits(lastError, { at, phase: 'tick', code: 'ERR_FAILED', message: /no luck/ });
  assertFits(lastTick, { at, durationMs: Number, ok: false });
  assertSome(root.services, { path: 'app/extra', detail: 'failed' });
  assertSome(root.services, { path: 'app/flaky', detail: 'restarting' });
});

await check('has every documented metric', async () => {
  await host.restart(job);
  const { headers, body } = await send(`${url}/metrics`);
  assert.match(headers['content-type'] ?? '', /^text\/plain/);
  assert.match(body, /^process_cpu_seconds_total/m);
  const samples = [...body.matchAll(/^statehost_service_(\w+)\{(.*)\} (\S+)$/gm)].map(
    ([, name, labels, value]) => ({
      ...Object.fromEntries([...String(labels).matchAll(/(\w+)="([^"]*)"/g)].map((match) => match.slice(1))),
      metric: name,
      value: Number(value),
    }),
  );
  for (const [metric, type, sample] of [
    ['state', 'gauge', { state: 'ready', value: 1 }],
    ['state', 'gauge', { state: 'stopped', value: 0 }],
    ['restarts_total', 'counter', { value: Number }],
    ['errors_total', 'counter', { phase: 'tick' }],
    ['start_duration_seconds', 'gauge', {}],
    ['stop_duration_seconds', 'gauge', {}],
    ['tick_duration_seconds', 'histogram', { metric: 'tick_duration_seconds_bucket', le: '+Inf' }],
  ] as const) {
    assert.ok(body.includes(`# TYPE statehost_service_${metric} ${type}\n`), metric);
    assertSome(samples, { metric, service: 'app/job', ...sample });
  }
  await host.remove(job);
  assert.doesNotMatch((await send(`${url}/metrics`)).body, /service="app\/job"/);
});

await check('is alive and not ready while it drains', async () => {
  void host.stop();
  assertFits(await getJson(`${url}/readyz`), { status: 503 });
  assertFits(await getJson(`${url}/livez`), passing);
  assertFits(await status(), { state: 'stopping', detail: 'draining', ready: false });
  await host.stop({ force: true });
});

await check('is Express middleware, also for a second host in the process', async () => {
  await using other = createHost(service({ name: 'other' }), { logger: false });
  const site = express()
    .use(telemetryHandler(other))
    .get('/own', (_, response) => void response.send('own'));
  const address = await listen(createServer(site));
  await other.start();
  assertFits(await getJson(`${address}/readyz`), passing);
  assertFits(await send(`${address}/own`), { body: 'own' });
  assertFits(await send(`${url}/own`), { status: 404 });
});
