/** `singleton` with `statehost/postgres`, on a real server. A busy machine may cost a holder its lock. */
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import pg from 'pg';
import { type AnyService, createHost, type Lock, orchestrator, service, tickService } from 'statehost';
import { configService } from 'statehost/config';
import { httpService } from 'statehost/http';
import { type PostgresLockOptions, postgresLock } from 'statehost/postgres';
import { processService } from 'statehost/process';
import { telemetryHandler } from 'statehost/telemetry';
import { webSocketService } from 'statehost/websocket';
import { z } from 'zod';
import { app, assertFits, check, gate, hasSome, setting, until } from './support/checks.ts';
import { getJson, listen } from './support/clients.ts';

const url = setting('POSTGRES_URL');
const client = new pg.Client(url);
await client.connect();
// As an operator makes it for a role that may not, and as earlier holders have left it.
await client.query('create table statehost_locks (name text primary key, fence bigint not null)');
await client.query(`insert into statehost_locks values ('billing', 41)`);

async function replica(singleton: AnyService) {
  const host = createHost(app(singleton), { logger: false });
  const telemetry = await listen(createServer(telemetryHandler(host)));
  await host.start();
  return { host, services: async () => (await getJson(`${telemetry}/status`)).body.services };
}

await check('runs on one replica at a time, and hands over with a higher fence', async () => {
  const fences: number[] = [];
  const holders = new Set<string>();
  const replicaNamed = (name: string, options: PostgresLockOptions) =>
    replica(
      tickService({
        name,
        singleton: postgresLock(options),
        onStart({ fence }) {
          holders.add(name);
          fences.push(Number(fence));
        },
        tick() {},
        onStop: () => holders.delete(name),
      }),
    );
  const a = await replicaNamed('a', { url, name: 'billing', lease: '4s' });
  await until(() => holders.has('a'));
  const b = await replicaNamed('b', { url: async () => url, name: 'billing', lease: 4000 });
  const [leader, standby] = await until(async () => {
    const pair = holders.has('a') ? ([a, b] as const) : ([b, a] as const);
    const standsBy = hasSome(await pair[1].services(), { state: 'ready', ready: true, detail: 'standby' });
    return standsBy && holders.size === 1 ? pair : undefined;
  });
  await leader.host.stop();
  await until(() => holders.has(standby === a ? 'a' : 'b'));
  assertFits(await standby.host.stop(), { exitCode: 0 });
  assert.ok(fences.length >= 2);
  assert.ok(
    fences.every((fence, index) => fence > (fences[index - 1] ?? 41)),
    String(fences),
  );
});

await check("locks the documented key, named for the service's path, for a whole orchestrator", async () => {
  const key = String(createHash('sha256').update('statehost:app/workers').digest().readBigInt64BE());
  await client.query('select pg_advisory_lock($1)', [key]);

  const led = gate<number | undefined>();
  const singleton: Lock = postgresLock({ url, lease: '4s' });
  const member = service({ name: 'member', onStart: ({ fence }) => led.open(fence) });
  const { host, services } = await replica(orchestrator({ name: 'workers', singleton, services: [member] }));

  // A lock that nobody holds is taken meanwhile, so the first has had the time to ask.
  const free = gate();
  const other = await replica(
    service({ name: 'other', singleton: postgresLock({ url, lease: '4s' }), onStart: () => free.open() }),
  );
  await free.opened;
  await until(async () => hasSome(await services(), { path: 'app/workers', detail: 'standby' }));
  assertFits(await host.health(), { ready: true });

  await client.query('select pg_advisory_unlock($1)', [key]);
  assertFits(await led.opened, Number);
  await Promise.all([host.stop(), other.host.stop()]);
});

await check('refuses a lease out of range, and an outsider that needs a singleton', () => {
  const code = 'ERR_INVALID_DEFINITION';
  assert.throws(() => postgresLock({ url, lease: '1ms' }), { code });
  const billing = service({ name: 'billing', singleton: postgresLock({ url }) });
  assert.throws(() => createHost(app(billing, service({ name: 'api', needs: { billing } }))), { code });
});

await check('is a field of every template', () => {
  const singleton = postgresLock({ url });
  const root = app(
    configService({ singleton, schema: z.object({}) }),
    httpService({ singleton, name: 'http', port: 0 }),
    processService({ singleton, name: 'child', command: process.execPath }),
    webSocketService({ singleton, name: 'feed', url: 'ws://127.0.0.1', onMessage() {} }),
  );
  return createHost(root, { logger: false }).stop();
});

await client.end();
