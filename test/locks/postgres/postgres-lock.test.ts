import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { service } from 'statehost';
import { postgresLock } from 'statehost/postgres';
import { checkLock } from 'statehost/testing';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { captureLogs, started } from '../../support/hosts.ts';
import { freePort, proxyTo } from '../../support/network.ts';
import { startPostgres } from '../../support/postgres.ts';
import { cli, folderWith, launch } from '../../support/programs.ts';

let server;
beforeAll(async () => {
  server = await startPostgres(await freePort());
});
afterAll(() => server.remove());

it('hands over after SIGTERM, SIGKILL, a black hole and a restart of the server, and two holders never overlap', async () => {
  const file = join(folderWith({ record: '' }), 'record');
  const records = () =>
    readFileSync(file, 'utf8')
      .match(/.+(?=\n)/g)
      ?.map((line) => JSON.parse(line)) ?? [];
  const replicas = new Map();
  async function addReplica() {
    const proxy = await proxyTo(server.port);
    const env = { DATABASE_URL: server.urlAt(proxy.port), LEASE: '6s', RECORD: file };
    const program = launch([cli, 'run', 'test/locks/postgres/replica.mjs', '--telemetry', '0'], { env });
    replicas.set(program.child.pid, { program, proxy });
    await program.ready();
  }
  let fence = 0;
  async function nextHolder() {
    await expect.poll(() => records().filter((record) => record.fence > fence).length).toBeGreaterThan(3);
    const { pid, fence: latest } = records().at(-1);
    fence = latest;
    return replicas.get(pid);
  }
  await Promise.all([addReplica(), addReplica(), addReplica()]);

  const first = await nextHolder();
  const standby = [...replicas.values()].find((replica) => replica !== first).program;
  const status = launch([cli, 'status', (await standby.says(/telemetry on (\S+)\/status/))[1]]);
  expect([await status.exited, status.stdout]).toEqual([
    0,
    expect.stringMatching(/app\/worker +ready \(standby\) +yes/),
  ]);

  first.program.child.kill('SIGTERM');
  const second = await nextHolder();
  expect(await first.program.exited).toBe(0);
  await addReplica();

  second.program.child.kill('SIGKILL');
  const third = await nextHolder();
  await addReplica();

  third.proxy.blackHole();
  expect(await nextHolder()).not.toBe(third);
  await third.program.says(/no answer from PostgreSQL for 3 s[\s\S]*standing by/);
  third.proxy.restore();

  // The hardest case: the server forgets the lock of a holder who cannot hear of it.
  replicas.get(records().at(-1).pid).proxy.blackHole();
  await server.restart();
  await nextHolder();

  // The file has the order in which things happened, so one holder's records never lie among another's.
  const fences = records().map((record) => record.fence);
  expect(fences).toEqual(fences.toSorted((a, b) => a - b));
  expect(new Set(records().map((record) => `${record.fence} ${record.pid}`)).size).toBe(new Set(fences).size);
  expect(records().filter(({ what }) => what === 'stopped').length).toBeGreaterThanOrEqual(3);
  expect(new Set(fences).size).toBeGreaterThanOrEqual(5);
});

it('stops when its connection is ended, and leads again with the next fence', async () => {
  const journal = [];
  const note =
    (what) =>
    ({ fence }) =>
      void journal.push(`${what} ${fence}`);
  const singleton = postgresLock({ url: async () => server.url, name: "it's; mine", lease: '4s' });
  const host = await started([
    service({ name: 'job', singleton, onStart: note('start'), onStop: note('stop') }),
  ]);
  await expect.poll(() => journal).toEqual(['start 1']);
  await server.query("select pg_terminate_backend(pid) from pg_locks where locktype = 'advisory'");
  await expect.poll(() => journal).toEqual(['start 1', 'stop 1', 'start 2']);
  expect((await host.stop()).errors).toEqual([]);
  expect(await server.query("select * from statehost_locks where name like 'it%'")).toEqual([
    { name: "it's; mine", fence: '2' },
  ]);
  await expect.poll(() => server.query("select pid from pg_locks where locktype = 'advisory'")).toEqual([]);
});

it('passes checkLock', async () => {
  const lockForReplica = () => postgresLock({ url: server.url, lease: '8s' });
  expect(await checkLock(lockForReplica, { timeout: '60s' })).toEqual({ findings: [] });
});

it('stands by, ready, while the server is out of reach, and logs no password', async () => {
  const { logs, logger } = captureLogs();
  const host = await started(
    [service({ name: 'job', singleton: postgresLock({ url: server.urlAt(await freePort()) }) })],
    { logger },
  );
  await expect.poll(() => host.errors().length).toBeGreaterThan(1);
  expect(host.errors()[0].message).toMatch(/the lock "app\/job" is out of reach: connect ECONNREFUSED/);
  expect([(await host.health()).ready, (await host.stop()).errors]).toEqual([true, []]);
  expect(JSON.stringify(logs)).not.toContain('hunter2');
});

it('refuses bad options', () => {
  expect(() => postgresLock({ url: undefined })).toThrow(
    'postgresLock(): "url" must be a postgres:// URL or a function.',
  );
  expect(() => postgresLock({ url: server.url, lease: '1s' })).toThrow(
    `"lease" must be a duration from '4s' to '1h'`,
  );
  expect(() => service({ name: 'job', singleton: true })).toThrow('"singleton" must be a lock');
});
