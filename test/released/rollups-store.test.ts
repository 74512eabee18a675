/** Opens the store that a release's rollups example wrote. The example is no public API, so this file may change. */
import { join } from 'node:path';
import Sqlite from 'libsql';
import { expect, it, vi } from 'vitest';
import { advancer } from '../../examples/rollups-node/advancer.ts';
import { config } from '../../examples/rollups-node/config.ts';
import { rpc } from '../../examples/rollups-node/rpc.ts';
import { server } from '../../examples/rollups-node/server.ts';
import { store } from '../../examples/rollups-node/store.ts';
import { APPLICATION, listAll, payloadOf, reaches } from '../examples/rollups.ts';
import { read } from '../support/docs.ts';
import { started } from '../support/hosts.ts';
import { folderWith } from '../support/programs.ts';

it('serves all of a store of schema 2, and goes on with the input that it had not processed', async () => {
  const dataDir = folderWith();
  const raw = new Sqlite(join(dataDir, 'store.db'));
  raw.exec(read('test/released/5aea2c4/data/rollups-store.sql'));
  raw.close();
  vi.stubEnv('ROLLUPS_PORT', '0').stubEnv('ROLLUPS_DATA_DIR', dataDir);
  const host = await started([config, store, advancer, server, rpc]);
  const { url } = host.get(server);
  await reaches(url, 4);

  const inputs = await listAll(url, 'cartesi_listInputs');
  expect(inputs.map((input) => [payloadOf(input), input.status])).toEqual([
    [{ vote: 'tabs' }, 'ACCEPTED'],
    [{ junk: 1 }, 'REJECTED'],
    [{ to: 'b', text: 'hello' }, 'ACCEPTED'],
    [{ vote: 'tabs' }, 'ACCEPTED'],
  ]);
  expect(inputs[1]).toMatchObject({
    transaction_hash: '0x3dac7abf3cb7c99b3023cd64e2368fce4ac9b373deefd88a379d3bb93d788f91',
    log_index: '0x0',
    created_at: '2026-12-21T07:48:22.518Z',
    updated_at: '2026-12-21T07:48:22.527Z',
  });
  const outputs = await listAll(url, 'cartesi_listOutputs');
  expect(outputs.map((output) => [Number(output.input_index), payloadOf(output)])).toMatchObject([
    [0, { option: 'tabs', votes: 1 }],
    [2, { Destination: 'b', Payload: 'hello' }],
    [3, { option: 'tabs', votes: 2 }],
  ]);

  const db = host.get(store);
  expect([db.get('chain'), db.get('cursor'), db.get('relayed'), db.state('messages')]).toEqual([
    expect.stringContaining(`application ${APPLICATION} on chain 31337`),
    { number: 6, hash: '0x3e15009917b1fe449daabff4b2b26f008d25bdfed156bb51a2fe5ba63a00ed4a' },
    2,
    '1',
  ]);
});
