import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { call, freePort } from '../support/network.ts';
import { startPostgres } from '../support/postgres.ts';
import { cli, folderWith, launch } from '../support/programs.ts';

async function start(folder, env = {}) {
  const program = launch([cli, 'run', 'examples/workflow.ts'], {
    env: { WORKFLOW_DB: join(folder, 'data/orders.db'), DATABASE_URL: '', WORKFLOW_PORT: '0', ...env },
  });
  const [, url] = await program.says(/listening on ([^"]+)/);
  await program.ready('workflow');
  const ask = (method, ...params) =>
    call(url, `orders_${method}`, params).then(({ result, error }) => result ?? error.message);
  return { ask, end: (signal) => program.child.kill(signal) && program.exited };
}

it('keeps each order that it has answered for, through a SIGKILL', async () => {
  const folder = folderWith();
  const first = await start(folder);
  expect(await Promise.all(['a1', 'a2', 'a3'].map((id) => first.ask('place', id)))).toEqual(
    Array(3).fill('unpaid'),
  );
  expect([await first.ask('pay', 'a1'), await first.ask('cancel', 'a3')]).toEqual(['paid', 'cancelled']);
  await first.end('SIGKILL');

  const { ask, end } = await start(folder);
  expect(await ask('list')).toEqual({ a1: 'paid', a2: 'unpaid' });
  expect([
    await ask('ship', 'a2'),
    await ask('place', 'a1'),
    await ask('ship', 'a1'),
    await ask('list'),
  ]).toEqual(['No open order a2 can ship now', 'Order a1 is open already', 'shipped', { a2: 'unpaid' }]);
  expect(await end('SIGTERM')).toBe(0);
});

it('lets an unpaid order expire, also in a later process', async () => {
  const folder = folderWith();
  const first = await start(folder, { WORKFLOW_TIME_TO_PAY: '1000' });
  expect(await first.ask('place', 'a1')).toBe('unpaid');
  await first.end('SIGKILL');
  const { ask } = await start(folder);
  await expect.poll(() => ask('list')).toEqual({});
});

it('serves the same orders from two replicas on PostgreSQL', async () => {
  const postgres = await startPostgres(await freePort());
  onTestFinished(postgres.remove);
  const [one, other] = await Promise.all(
    [1, 2].map(() => start(folderWith(), { DATABASE_URL: postgres.url })),
  );
  expect([await one.ask('place', 'a1'), await other.ask('pay', 'a1'), await one.ask('pay', 'b1')]).toEqual([
    'unpaid',
    'paid',
    'No open order b1 can pay now',
  ]);
  expect([await one.end('SIGTERM'), await other.end('SIGTERM')]).toEqual([0, 0]);
});

it('takes over the orders that it stored in version 0.2', async () => {
  const folder = folderWith();
  const upgrade = launch(
    ['--import', 'tsx', 'examples/workflow-upgrade.ts', 'test/examples/workflow-0.2.json'],
    {
      env: { WORKFLOW_DB: join(folder, 'data/orders.db'), DATABASE_URL: '' },
    },
  );
  expect(await upgrade.exited).toBe(0);
  const { ask } = await start(folder);
  expect([await ask('list'), await ask('pay', 'a1')]).toEqual([{ a1: 'unpaid', a2: 'paid' }, 'paid']);
});
