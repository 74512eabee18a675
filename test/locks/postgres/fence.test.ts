import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../support/network.ts';
import { startPostgres } from '../../support/postgres.ts';
import { releasedReplica } from './c32a897.ts';
import { COLUMNS, database, releasedTurn, replica, stepsIn, turn } from './replicas.ts';

const OWN_SCHEMAS = 'create schema authorization a; create schema authorization b;';
const tableOf = (role, fence) =>
  `set role ${role}; create table statehost_locks ${COLUMNS};
  insert into statehost_locks values ('job', ${fence}); reset role;`;

let server;
beforeAll(async () => {
  server = await startPostgres(await freePort());
  await server.query('create role a login; create role b login; create role "Odd ""one" login');
});
afterAll(() => server.remove());

describe('the fence', () => {
  it('rises across roles that cannot see each other, whichever release leads, and opens no schema', async () => {
    const { as, query } = await database(server, OWN_SCHEMAS);
    const [a, b] = [as('a'), as('b')];
    const fences = [await turn(a), await releasedTurn(a), await turn(b), await releasedTurn(a)];
    fences.push(await releasedTurn(b), await turn(a), await turn(b, 'other'), await releasedTurn(a, 'other'));
    expect(fences).toEqual([1, 2, 3, 4, 5, 6, 1, 2]);
    expect(await query("select has_schema_privilege('b', 'a', 'usage') as open")).toEqual([{ open: false }]);
  });

  it('rises across the search_paths of one role, with names that need quotes', async () => {
    const { as } = await database(
      server,
      'create schema "x.""$$y" authorization "Odd ""one"; grant create on schema public to "Odd ""one"',
    );
    const [plain, odd] = ['', '-c search_path="x.""$$y"'].map((path) => as('Odd%20%22one', path));
    const name = "it's ü";
    const fences = [];
    for (const url of [plain, odd]) fences.push(await turn(url, name));
    for (const url of [plain, odd]) fences.push(await releasedTurn(url, name));
    expect(fences).toEqual([1, 2, 3, 4]);
  });

  it('goes on from the highest of several old tables, and leaves the new fence in each', async () => {
    const { as } = await database(server, OWN_SCHEMAS + tableOf('a', 41) + tableOf('b', 7));
    expect([await turn(as('test')), await releasedTurn(as('b')), await turn(as('test'))]).toEqual([
      42, 43, 44,
    ]);
  });

  it('needs no grant once the owner of each old table has run this release', async () => {
    const { as } = await database(server, OWN_SCHEMAS + tableOf('a', 41) + tableOf('b', 7));
    expect(await turn(as('a'))).toContain('grant usage on schema b to a');
    expect([await turn(as('b')), await turn(as('a'))]).toEqual([42, 43]);
  });

  it('leaves a lone table in public as it is, with its numbers and any further column', async () => {
    const { as, query } = await database(
      server,
      `${tableOf('test', 41)} alter table statehost_locks add note text; update statehost_locks set note = 'kept';
      grant select, insert (name, fence), update (fence) on statehost_locks to a`,
    );
    expect([await turn(as('test')), await releasedTurn(as('a')), await turn(as('a'))]).toEqual([42, 43, 44]);
    expect(await query('select * from statehost_locks')).toEqual([
      { name: 'job', fence: '44', note: 'kept' },
    ]);
    expect(await query('select tgname from pg_trigger union select sequencename from pg_sequences')).toEqual(
      [],
    );
  });

  it('rises through a view of a shared table', async () => {
    const { as } = await database(
      server,
      `${OWN_SCHEMAS} ${tableOf('test', 41)} grant all on statehost_locks to a;
      set role a; create view a.statehost_locks as select * from public.statehost_locks`,
    );
    expect([await turn(as('a')), await turn(as('test'))]).toEqual([42, 43]);
  });
});

describe('a refusal names the steps after which the replica leads', () => {
  const write = (table) => `grant select, insert, update on ${table}.statehost_locks to b;`;
  it.each([
    ['a shared table', tableOf('test', 1), write('public'), 2],
    [
      'one missing right',
      `${tableOf('test', 1)} grant select, insert on statehost_locks to b`,
      'grant update on public.statehost_locks to b;',
      2,
    ],
    [
      'an old table out of sight',
      OWN_SCHEMAS + tableOf('a', 41),
      `grant usage on schema a to b; ${write('a')}`,
      42,
    ],
    ['no right to create', '', expect.stringContaining(`create table public.statehost_locks ${COLUMNS};`), 1],
    ['no schema', 'drop schema public', expect.stringContaining('create schema if not exists public;'), 1],
    [
      'rows that may be hidden',
      `${OWN_SCHEMAS} ${tableOf('a', 41)} grant usage on schema a to b; ${write('a')}
      alter table a.statehost_locks enable row level security`,
      'alter table a.statehost_locks disable row level security;',
      42,
    ],
  ])('%s', async (_, sql, expected, fence) => {
    const { as, query } = await database(server, sql);
    const steps = stepsIn(await turn(as('b')));
    expect(steps).toEqual(expected);
    await query(steps);
    expect(await turn(as('b'))).toBe(fence);
  });

  it('rights that a link has lost', async () => {
    const { as, query } = await database(server, OWN_SCHEMAS);
    expect([await turn(as('a')), await turn(as('b'))]).toEqual([1, 2]);
    await query('revoke all on all sequences in schema a from public; revoke create on schema b from b');
    const steps = [stepsIn(await turn(as('b'))), stepsIn(await turn(as('b'), 'other'))];
    expect(steps).toEqual([
      expect.stringMatching(/^grant select on sequence a\.statehost_fence_[0-9a-f]{16} to b;$/),
      'grant create on schema b to b;',
    ]);
    await query(steps.join(''));
    expect([await turn(as('b')), await turn(as('b'), 'other')]).toEqual([3, 1]);
  });
});

describe('a replica that cannot raise the fence', () => {
  it('says so while another leads, and makes nothing that would shut that one out', async () => {
    const { as } = await database(
      server,
      `${OWN_SCHEMAS} ${tableOf('test', 1)} grant all on statehost_locks to a`,
    );
    const holder = await replica(as('a'));
    expect(await holder.outcome()).toBe(2);
    const denied = await replica(as('b', '-c search_path=b'));
    expect(await denied.outcome()).toContain('on public.statehost_locks to b');
    await holder.stop();
    expect([await turn(as('a')), denied.fences]).toEqual([3, []]);
  });

  it('gives the lock back when the write itself fails', async () => {
    const { as } = await database(
      server,
      `${tableOf('test', 1)} grant all on statehost_locks to a, b;
      alter table statehost_locks add check (current_user <> 'b')`,
    );
    expect(await (await replica(as('b'))).outcome()).toContain(
      'the fence in public.statehost_locks cannot be raised',
    );
    expect(await turn(as('a'))).toBe(2);
  });

  it("names a read-only connection, and a table that would run another role's code", async () => {
    const { as } = await database(
      server,
      `${OWN_SCHEMAS} ${tableOf('a', 1)} alter table a.statehost_locks add check (fence > 0)`,
    );
    expect(await turn(as('a', '-c default_transaction_read_only=on'))).toContain(
      'Point "url" at the primary',
    );
    expect(await turn(as('test'))).toContain('of a.statehost_locks, which would run as test');
  });
});

it('excludes a replica of release c32a897, and is excluded by one', async () => {
  const { as, query } = await database(server, OWN_SCHEMAS);
  const old = await releasedReplica(as('a'), 'job');
  await expect.poll(old.tryToLead).toBe(1);
  const next = await replica(as('a'));
  const askers = "select from pg_stat_activity where application_name = 'statehost' and query ~ 'pg_try_'";
  await expect.poll(() => query(`${askers} and state = 'idle'`)).toHaveLength(1);
  expect(next.fences).toEqual([]);
  await old.stop();
  expect(await next.outcome()).toBe(2);

  const later = await releasedReplica(as('a'), 'job');
  onTestFinished(later.stop);
  expect(await later.tryToLead()).toBeUndefined();
  await next.stop();
  await expect.poll(later.tryToLead).toBe(3);
});

describe('creating the table logs no error', () => {
  it.each(['test', 'a'])('when singletons of the role %s do it at once', async (role) => {
    const { as } = await database(server, OWN_SCHEMAS);
    const url = as(role, '-c default_transaction_isolation=serializable');
    const replicas = await Promise.all([...'123456'].map((name) => replica(url, name)));
    for (const { outcome, errors } of replicas) expect([await outcome(), errors()]).toEqual([1, []]);
  });

  it('when a replica of release c32a897 is just doing it', async () => {
    const { as, query } = await database(server);
    const old = new pg.Client(as('test'));
    await old.connect();
    onTestFinished(() => old.end());
    await old.query(`begin; create table statehost_locks ${COLUMNS}`);
    const { outcome, errors } = await replica(as('test'));
    await expect.poll(() => query('select from pg_locks where not granted')).toHaveLength(1);
    await old.query('commit');
    expect([await outcome(), errors()]).toEqual([1, []]);
  });
});

it('leads over a unix socket', async () => {
  const { name } = await database(server);
  const { socketFolder, port } = server;
  expect([
    await turn(`postgres://test@/${name}?host=${socketFolder}&port=${port}`),
    await turn(`postgres://test@${encodeURIComponent(socketFolder)}:${port}/${name}`),
  ]).toEqual([1, 2]);
});
