import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { sharedRecord } from '../locks/record.ts';
import { codeIn } from '../support/docs.ts';
import { freePort, proxyTo } from '../support/network.ts';
import { cli, folderWith, launch, project } from '../support/programs.ts';

const files = {
  'package.json': '{"type":"module"}',
  'redis-lock.ts': codeIn('docs/extending.md').find((code) => code.includes('export function redisLock')),
  'check.ts': `
    import { checkLock } from 'statehost/testing';
    import { redisLock } from './redis-lock.ts';
    console.log(JSON.stringify(await checkLock(() => redisLock(process.env.URL), { timeout: '9s' })));`,
  'replica.ts': `
    import { appendFileSync } from 'node:fs';
    import { orchestrator, tickService } from 'statehost';
    import { redisLock } from './redis-lock.ts';
    const record = (what) => ({ fence }) =>
      appendFileSync(process.env.RECORD, JSON.stringify({ what, fence, pid: process.pid }) + '\\n');
    const singleton = redisLock(process.env.URL, 4000);
    const job = tickService({ name: 'job', singleton, interval: 20, tick: record('work'), onStop: record('stopped') });
    export default orchestrator({ name: 'app', services: [job] });`,
};

const urlAt = (port) => `redis://127.0.0.1:${port}`;

async function stage() {
  const port = await freePort();
  const flags = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--dir', folderWith()];
  await launch(flags, { command: 'redis-server' }).says('Ready to accept connections');
  const cwd = project(files, ['ioredis', 'tsx']);
  const record = sharedRecord();
  async function add(at = port) {
    const program = launch([cli, 'run', 'replica.ts'], { cwd, env: { URL: urlAt(at), RECORD: record.file } });
    await program.ready();
    return program;
  }
  return { ...record, port, cwd, add };
}

// The timeout is below the lease, so a lock that is freed only by its expiry fails.
it('passes checkLock', async () => {
  const { port, cwd } = await stage();
  const check = launch(['--import', 'tsx', join(cwd, 'check.ts')], { cwd, env: { URL: urlAt(port) } });
  expect([await check.exited, check.stdout, check.stderr]).toEqual([0, '{"findings":[]}\n', '']);
});

it('is kept beyond its lease, and handed over after SIGKILL', async () => {
  const { add, nextHolder, expectTurns, all } = await stage();
  const holder = await add();
  await nextHolder();
  const standby = await add();
  // At 20 ms or more for each, these ticks outlast the lease.
  await expect.poll(() => all().length).toBeGreaterThan(250);
  expectTurns(1);
  holder.child.kill('SIGKILL');
  expect(await nextHolder()).toMatchObject({ pid: standby.child.pid, fence: 2 });
  expectTurns(2);
});

it('stops a holder to whom Redis goes silent, before the next one starts', async () => {
  const { add, port, nextHolder, expectTurns, all } = await stage();
  const proxy = await proxyTo(port);
  const holder = await add(proxy.port);
  await nextHolder();
  await add();
  proxy.blackHole();
  await nextHolder();
  await holder.says(/no answer from Redis for 2000 ms[\s\S]*standing by/);
  expect(all().findLast(({ fence }) => fence === 1).what).toBe('stopped');
  expectTurns(2);
});

it("stops a holder whose key has gone to another, and leaves the other's key alone", async () => {
  const { add, port, nextHolder } = await stage();
  const holder = await add();
  await nextHolder();
  const redis = new Redis(urlAt(port));
  onTestFinished(() => redis.disconnect());
  await redis.set('lock:app/job', 'another');
  await holder.says(/Redis no longer has lock:app\/job for this replica/);
  holder.child.kill('SIGTERM');
  expect([await holder.exited, await redis.get('lock:app/job')]).toEqual([0, 'another']);
});

it('stands by while Redis is out of reach, and stops cleanly', async () => {
  const { add } = await stage();
  const replica = await add(await freePort());
  await replica.says(/ECONNREFUSED[\s\S]*ECONNREFUSED/);
  replica.child.kill('SIGTERM');
  expect([await replica.exited, replica.stderr]).toEqual([0, '']);
});
