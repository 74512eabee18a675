import { postgresLock } from 'statehost/postgres';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { freePort } from '../../support/network.ts';
import { queryAt, startPostgres } from '../../support/postgres.ts';
import { turnAt } from '../catching-up.ts';
import { COLUMNS, database, releasedTurn, stepsIn, turn } from './replicas.ts';

const OPEN_DEFAULTS = ['tables', 'sequences', 'functions']
  .map(
    (kind) =>
      `alter default privileges for role test, a grant all on ${kind} to public, anon, authenticated, staff;`,
  )
  .join('');

const catchUp = (url) => turnAt('02:30', postgresLock({ url, name: 'job', lease: '4s' }));

/** All that a role may do with our objects, without the digits in their names. */
async function rightsOf(query, role) {
  const rows = await query(`
    select regexp_replace(relname, '_[0-9a-f]{16}$', '') || ' ' || what as line
    from pg_class, unnest(array['select', 'insert', 'update', 'delete', 'truncate', 'trigger', 'usage']) as what
    where relname like 'statehost%' and case
      when relkind = 'r' and what <> 'usage' then has_table_privilege('${role}', oid, what)
      when relkind = 'S' and what in ('select', 'update', 'usage') then has_sequence_privilege('${role}', oid, what) end
    union select proname || ' execute' from pg_proc
    where proname like 'statehost%' and has_function_privilege('${role}', oid, 'execute')`);
  return rows.map(({ line }) => line).sort();
}

let server;
beforeAll(async () => {
  server = await startPostgres(await freePort());
  await server.query(
    ['a', 'b', 'anon', 'authenticated', 'staff'].map((role) => `create role ${role} login;`).join(''),
  );
});
afterAll(() => server.remove());

it.each(['public', 'a', `"it's $$ \\$_$"`])(
  'leaves public roles no right but to read the published fence, in the schema %s',
  async (schema) => {
    const { as, query } = await database(
      server,
      `${OPEN_DEFAULTS} create schema if not exists ${schema}; grant all on schema ${schema} to a`,
    );
    await query(`alter role a set search_path = ${schema}`);
    expect(await catchUp(as('a'))).toEqual([]);
    await query('alter role a reset search_path');
    const readable = schema === 'public' ? [] : ['statehost_fence select'];
    for (const role of ['anon', 'authenticated', 'b']) expect(await rightsOf(query, role)).toEqual(readable);
    expect(await rightsOf(query, 'staff')).toEqual(
      expect.arrayContaining(['statehost_locks update', 'statehost_records update']),
    );
  },
);

it('keeps the grants of a table that exists, even as it links that table', async () => {
  const { as, query } = await database(server, `${OPEN_DEFAULTS} create schema authorization a`);
  expect([await releasedTurn(as('a')), await turn(as('a'))]).toEqual([1, 2]);
  const rights = await rightsOf(query, 'anon');
  expect(rights).toContain('statehost_locks update');
  expect(rights.filter((line) => !line.startsWith('statehost_locks'))).toEqual(['statehost_fence select']);
});

it('gives an admin SQL that closes the tables too', async () => {
  const { as, query } = await database(server, OPEN_DEFAULTS);
  await query(stepsIn(await turn(as('b'))));
  await query(stepsIn(await catchUp(as('b'))));
  expect(await catchUp(as('b'))).toEqual([]);
  expect(await rightsOf(query, 'anon')).toEqual([]);
});

it('gives an admin SQL that spares a table which someone has made since', async () => {
  const { as, query } = await database(server, OPEN_DEFAULTS);
  const steps = stepsIn(await turn(as('b')));
  await query(`create table statehost_locks ${COLUMNS}; ${steps}`);
  expect(await queryAt(as('anon'), 'select * from statehost_locks')).toEqual([]);
});

it('does not shut out a replica that itself connects as one of those roles', async () => {
  const { as } = await database(server, 'create schema authorization authenticated');
  expect([await catchUp(as('authenticated')), await turn(as('authenticated'))]).toEqual([[], 2]);
});
