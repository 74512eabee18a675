import { cpSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Counter, Gauge, Registry, register } from 'prom-client';
import { service, tickService } from 'statehost';
import { telemetryHandler } from 'statehost/telemetry';
import { createTestHost } from 'statehost/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { app, throws } from '../support/hosts.ts';
import { listen, send } from '../support/network.ts';
import { cli, launch, project, repo } from '../support/programs.ts';

async function scraper(host) {
  const port = await listen(createServer(telemetryHandler(host)));
  return async () => (await send(`http://127.0.0.1:${port}/metrics`)).text;
}

it("has the metrics of the program's own copy of prom-client, and each name once", async () => {
  const source = `
    import { collectDefaultMetrics, Counter, register } from 'prom-client';
    import { service } from 'statehost';
    register.setDefaultLabels({ shop: 'north' });
    collectDefaultMetrics();
    new Counter({ name: 'orders_total', help: 'Orders' }).inc(3);
    export default service({ name: 'app' });`;
  const cwd = project({ 'app.mjs': source }, ['@opentelemetry', 'tdigest']);
  cpSync(join(repo, 'node_modules/prom-client'), join(cwd, 'node_modules/prom-client'), { recursive: true });
  const program = launch([cli, 'run', 'app.mjs', '--telemetry', '0'], { cwd });
  await program.ready();
  const { text } = await send(`${(await program.says(/telemetry on (\S+)\/status/))[1]}/metrics`);
  expect(text).toMatch(/^orders_total\{shop="north"\} 3$/m);
  expect(text).toMatch(/^nodejs_heap_size_used_bytes\{shop="north"\}/m);
  const names = text.match(/^# TYPE \S+/gm);
  expect(names).toEqual([...new Set(names)]);
});

it('keeps to one format, and leaves out only the metric whose collect() throws', async () => {
  using warn = vi.spyOn(process, 'emitWarning').mockReturnValue();
  onTestFinished(() => register.setContentType(Registry.PROMETHEUS_CONTENT_TYPE) ?? register.clear());
  await using host = createTestHost(service({ name: 'app' }));
  const scrape = await scraper(host);
  register.setContentType(Registry.OPENMETRICS_CONTENT_TYPE);
  new Gauge({ name: 'rows', help: 'Rows', collect: throws('db is down') });
  new Counter({ name: 'orders_total', help: 'Orders' });
  const text = await scrape();
  expect(text).toMatch(/^orders_total 0$/m);
  expect(text).not.toMatch(/rows|# EOF/);
  expect(warn).toHaveBeenCalledWith('/metrics of statehost left out rows: db is down');
});

it("keeps a counter's name after the program has served its registry as OpenMetrics", async () => {
  onTestFinished(() => register.setContentType(Registry.PROMETHEUS_CONTENT_TYPE) ?? register.clear());
  await using host = createTestHost(service({ name: 'app' }));
  const scrape = await scraper(host);
  register.setContentType(Registry.OPENMETRICS_CONTENT_TYPE);
  new Counter({ name: 'orders_total', help: 'Orders' }).inc(2);
  await register.metrics();
  expect(await scrape()).toContain('# TYPE orders_total counter\norders_total 2\n');
});

it('has the time of the last tick that ended well, and 0 before there is one', async () => {
  const tick = vi.fn(throws('boom'));
  const job = tickService({ name: 'job', interval: '10s', tick });
  const daily = tickService({ name: 'daily', cron: '0 3 * * *', timezone: 'UTC', tick() {} });
  await using host = createTestHost(app([job, daily, service({ name: 'db' })]));
  const scrape = await scraper(host);
  const times = async () => (await scrape()).match(/(?<=last_success_timestamp_seconds\{service=).*/g);
  await host.start();
  await host.advance('5s');
  expect(await times()).toEqual(['"app/job"} 0', '"app/daily"} 0']);
  tick.mockImplementationOnce(() => {});
  await host.advance('30s');
  expect(await times()).toEqual(['"app/job"} 10', '"app/daily"} 0']);
  await host.remove(job);
  expect(await times()).toEqual(['"app/daily"} 0']);
});
