/**
 * A database in which two roles, each with a schema that is closed to the other, have held the lock `billing`:
 * `shop_0_2` with the fences 1 to 3 and two cron records, and then `mail_0_2` with the fences 4 and 5.
 */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import pg from 'pg';
import { postgresLock } from 'statehost/postgres';
import { takeTurn } from './apps/jobs.ts';
import { assertFits, check, setting } from './support/checks.ts';

const urlOf = (username: string) => Object.assign(new URL(setting('POSTGRES_URL')), { username }).href;

async function query(url: string, sql: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

const dump = readFileSync(new URL('data/postgres.sql', import.meta.url), 'utf8');
await query(setting('POSTGRES_URL'), `create role shop_0_2 login; create role mail_0_2 login; ${dump}`);

const turnAt = (time: string) =>
  takeTurn(postgresLock({ url: urlOf('shop_0_2'), name: 'billing', lease: '4s' }), time);
let last = 5;
function assertRises(fence: number): void {
  assert.ok(fence > last, `the fence went from ${last} to ${fence}`);
  last = fence;
}

await check("goes on from the other role's published fence, and from the records", async () => {
  const turn = await turnAt('06:10');
  // `digest` still owes 03:00, the last slot of its former schedule.
  assertFits(turn, { report: ['04:00', '05:00', '06:00'], digest: ['03:00', '04:30'] });
  assertRises(turn.fence);
});

await check('keeps the link, for a replica that knows only its own table', async () => {
  const raise = `update statehost_locks set fence = fence + 1 where name = 'billing' returning fence::int`;
  const [row] = await query(urlOf('mail_0_2'), raise);
  assertRises(row.fence);

  const turn = await turnAt('07:10');
  assertFits(turn, { report: ['07:00'], digest: [] });
  assertRises(turn.fence);
});
