import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'libsql';
import { createTestHost, sweepFaults } from 'statehost/testing';
import { stringToHex } from 'viem';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { config } from '../../examples/rollups-node/config.ts';
import { Database } from '../../examples/rollups-node/database.ts';
import { dispatch } from '../../examples/rollups-node/handlers.ts';
import node from '../../examples/rollups-node/main.ts';
import { relayer } from '../../examples/rollups-node/relayer.ts';
import { store } from '../../examples/rollups-node/store.ts';
import { throws } from '../support/hosts.ts';
import { folderWith } from '../support/programs.ts';
import { webhook } from './rollups.ts';

afterEach(() => vi.unstubAllEnvs());

describe('handlers', () => {
  const marking = (mark, end) => (request) => {
    request.state.set('trail', request.state.get('trail') + mark);
    request.notice(mark);
    return end();
  };
  const [a, b] = ['a', 'b'].map((mark) => marking(mark, async () => 'accept'));
  const [rejects, breaks] = [marking('r', () => 'reject'), marking('x', throws('boom'))];

  it.each([
    ['the first to accept ends the list', [rejects, breaks, a, b], false, 'a'],
    ['in broadcast mode every one runs', [a, rejects, breaks, b], true, 'ab'],
    ['with none to accept, all is undone', [rejects, breaks], true, ''],
  ])('%s', async (_, handlers, broadcast, trail) => {
    const onError = vi.fn();
    expect(await dispatch({}, { handlers, broadcast, stored: () => '"-"', onError })).toEqual({
      accepted: trail !== '',
      changes: new Map(trail ? [['trail', `"-${trail}"`]] : []),
      notices: [...trail],
    });
    expect(onError).toHaveBeenCalledOnce();
  });
});

describe('the store', () => {
  function versionOne(then = '') {
    const file = join(folderWith(), 'store.db');
    const raw = new Sqlite(file);
    raw.exec(readFileSync(new URL('store-v1.sql', import.meta.url), 'utf8') + then);
    raw.close();
    return new Database(file);
  }

  it('opens schema version 1 whole, and refuses a newer one', () => {
    const db = versionOne();
    expect([
      ...['chain', 'cursor', 'processed', 'relayed'].map((key) => db.get(key)),
      db.state('votes/a'),
    ]).toEqual(['a chain', { number: 9, hash: '0x09' }, 1, 1, '1']);
    expect([db.inputs(0, 9).map(Object.values), db.outputs(0, 9)]).toEqual([
      [
        [0, '0x00', 'ACCEPTED'],
        [1, '0x01', 'NONE'],
      ],
      [{ id: 0, input: 0, payload: '0xaa' }],
    ]);
    expect(() => versionOne('pragma user_version = 3')).toThrow(
      'it has schema version 3, and this node knows 2',
    );
  });

  it('migrates version 1 once, to the schema of a new store, with null for what it did not record', () => {
    const { file } = versionOne();
    const db = new Database(file);
    const layout = (one) =>
      ['pragma user_version', 'select sql from sqlite_schema order by name'].map((sql) => one.query(sql));
    expect(layout(db)).toEqual(layout(new Database(join(folderWith(), 'store.db'))));
    db.addInputs([{ id: 2, data: '0x02', transactionHash: '0xcc', logIndex: 0 }], { number: 10 });
    db.finishInput(1, { accepted: true, changes: [], notices: [] });
    const time = expect.stringMatching(/^\d{4}-.*Z$/);
    expect(
      db.query('select transaction_hash, log_index, created_at, updated_at from inputs').map(Object.values),
    ).toEqual([
      [null, null, null, null],
      [null, null, null, time],
      ['0xcc', 0, time, time],
    ]);
  });

  it('leaves version 1 as it was when the migration fails', () => {
    const file = join(folderWith(), 'store.db');
    const raw = new Sqlite(file);
    raw.exec(readFileSync(new URL('store-v1.sql', import.meta.url), 'utf8'));
    raw.exec('create table outputs_by_input (taken)');
    expect(() => new Database(file)).toThrow('cannot open');
    raw.exec('drop table outputs_by_input');
    expect(new Database(file).count('inputs')).toBe(2);
  });

  it('commits inputs and the cursor together or not at all, and finishes no input twice', () => {
    const db = versionOne();
    const withGap = [2, 4].map((id) => ({ id, data: '0x' }));
    expect(() => db.addInputs(withGap, { number: 10 })).toThrow('the chain gave input 4 where 3 was due');
    expect([db.count('inputs'), db.get('cursor').number]).toEqual([2, 9]);
    expect(() => db.finishInput(0, { changes: [], notices: [] })).toThrow('input 0 is not next');
  });
});

it('relays messages, and skips other and malformed notices', async () => {
  const hook = await webhook();
  const db = new Database(join(folderWith(), 'store.db'));
  const good = { TxType: 'InAppMessage', Origin: 'a', Destination: 'b', Payload: { any: ['json'] } };
  const notices = [
    { ...good, TxType: 'Other' },
    { ...good, Destination: 1 },
    { ...good, Payload: undefined },
    null,
    good,
  ];
  db.addInputs([{ id: 0, data: '0x' }], {});
  db.finishInput(0, {
    accepted: true,
    changes: [],
    notices: ['0xff', ...notices.map((notice) => stringToHex(JSON.stringify(notice)))],
  });
  await using host = createTestHost(relayer, {
    replace: [
      [store, db],
      [config, { current: { webhookUrl: hook.url } }],
    ],
  });
  await host.start();
  await host.tick(relayer);
  expect([hook.deliveries.map(({ body }) => body), db.get('relayed')]).toEqual([[good], 6]);
});

it('survives a sweep of faults', { timeout: 400_000 }, async () => {
  vi.stubEnv('ROLLUPS_PORT', '0');
  vi.stubEnv('ROLLUPS_WEBHOOK_URL', (await webhook()).url);
  const report = await sweepFaults(() => vi.stubEnv('ROLLUPS_DATA_DIR', folderWith()) && node(), {
    timeout: '30s',
  });
  expect(report.findings).toEqual([]);
  expect(report.runs).toBeGreaterThan(50);
});
