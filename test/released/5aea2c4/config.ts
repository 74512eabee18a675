/** The variables and values that `configService` learnt to read. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { configService } from 'statehost/config';
import { z } from 'zod';
import { check, hasSome, setting, until } from './support/checks.ts';

process.chdir(setting('FOLDER'));

await check(
  'reads a secret from a file, a key of a record, an item of an array, and yes for true',
  async () => {
    writeFileSync('password', 'hunter2\n');
    writeFileSync('app.json', '{ "servers": [{ "port": 1 }] }');
    Object.assign(process.env, {
      SHOP_PASSWORD_FILE: 'password',
      SHOP_DBS_EU_POOL_SIZE: '4',
      SHOP_SERVERS_0_PORT: '80',
      SHOP_VERBOSE: 'yes',
    });
    const schema = z.object({
      password: z.string(),
      dbs: z.record(z.string(), z.object({ poolSize: z.number() })),
      servers: z.array(z.object({ port: z.number() })),
      verbose: z.boolean(),
    });
    assert.deepEqual(await configService({ schema, file: 'app.json', envPrefix: 'SHOP' }).load(), {
      password: 'hunter2',
      dbs: { eu: { poolSize: 4 } },
      servers: [{ port: 80 }],
      verbose: true,
    });
  },
);

await check('warns of a misspelt variable, under its code', async () => {
  process.env.TILL_PROT = '80';
  const warnings: Error[] = [];
  process.on('warning', (warning) => warnings.push(warning));
  await configService({ schema: z.object({ port: z.number().default(1) }), envPrefix: 'TILL' }).load();
  await until(() => hasSome(warnings, { code: 'STATEHOST_CONFIG' }));
});
