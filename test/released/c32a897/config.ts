/** `statehost/config`. */
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createHost, service } from 'statehost';
import { type ConfigService, type ConfigServiceSpec, configService } from 'statehost/config';
import { z } from 'zod';
import { app, assertFits, assertSome, captureLogs, check, rejection, setting } from './support/checks.ts';

const schema = z.object({
  logLevel: z.string().default('info'),
  db: z.object({ url: z.string(), poolSize: z.number() }),
});
type Settings = z.infer<typeof schema>;

function write(name: string, content: string | Buffer): string {
  const file = join(setting('FOLDER'), name);
  writeFileSync(file, content);
  return file;
}

const yaml = (poolSize: unknown) => `db:\n  url: main\n  poolSize: ${poolSize}\n`;

await check('loads every kind of file alike, with no host', async () => {
  const files = [
    write('app.yaml', yaml(5)),
    write('app.YML', Buffer.from(`\ufeff${yaml(5).replaceAll('\n', '\r\n')}`, 'utf16le')),
    write('app.json', '{ // a comment\n "db": { "url": "main", "poolSize": 5, } }'),
    write('app.env', 'export SHOP_DB_URL="main" # a comment\nSHOP_DB_POOL_SIZE=5\n'),
    write('.env.local', 'DB_URL=main\nDB_POOL_SIZE=5\n'),
  ];
  for (const file of files) {
    const spec: ConfigServiceSpec<Settings> = { schema, file, envPrefix: 'SHOP' };
    const { load }: ConfigService<Settings> = configService(spec);
    assert.deepEqual(await load(), { logLevel: 'info', db: { url: 'main', poolSize: 5 } });
  }
});

await check('lets a variable win over the file, unless it is empty', async () => {
  Object.assign(process.env, { WINS_DB_POOL_SIZE: '20', WINS_LOG_LEVEL: 'debug', WINS_DB_URL: '' });
  const config = configService({ schema, file: write('wins.yaml', yaml(5)), envPrefix: 'WINS' });
  assert.deepEqual(await config.load(), { logLevel: 'debug', db: { url: 'main', poolSize: 20 } });
});

await check('reads a variable as text, then as JSON, and nests unknown keys at __', async () => {
  Object.assign(process.env, { V_ID: '007', V_ON: 'true', V_PORTS: '[1,2]', V_LABELS__TEAM_NAME: 'core' });
  const labels = z.record(z.string(), z.string());
  const values = z.object({ id: z.string(), on: z.boolean(), ports: z.array(z.number()), labels });
  assert.deepEqual(await configService({ schema: values, envPrefix: 'V' }).load(), {
    id: '007',
    on: true,
    ports: [1, 2],
    labels: { teamName: 'core' },
  });
});

await check("reads known keys without a prefix, but never the shell's own", async () => {
  Object.assign(process.env, { SHOP_REGION: 'north', USER: 'someone' });
  const config = configService({
    schema: z.object({ shopRegion: z.string(), user: z.string().default('app') }),
  });
  assert.deepEqual(await config.load(), { shopRegion: 'north', user: 'app' });
});

await check('names the file, the line and the key of a bad value, and never the value', async () => {
  const file = write('bad.yaml', yaml('hunter2'));
  const error = await rejection(configService({ schema, file, envPrefix: 'SHOP' }).load());
  assertFits(error, { message: /bad\.yaml:3: "db\.poolSize"/ });
  assert.doesNotMatch(String(error), /hunter2/);
  await assert.rejects(configService({ schema, file: `${file}.missing.json` }).load(), /missing\.json/);
});

await check('reloads before those that need it, and keeps the last good values', async () => {
  const seen: number[] = [];
  const config = configService({ schema, file: write('live.yaml', yaml(1)), envPrefix: 'SHOP' });
  const api = service({
    name: 'api',
    needs: { config },
    onReload({ deps, log }) {
      log.level = deps.config.current.logLevel;
      seen.push(deps.config.current.db.poolSize);
    },
  });
  await using host = createHost(app(config, api), { logger: captureLogs().logger });
  await host.start();
  write('live.yaml', yaml(2));
  assertFits(await host.reload(), { errors: [] });
  assert.deepEqual(seen, [2]);
  write('live.yaml', yaml('many'));
  assertFits(await host.reload(), { errors: [{ service: 'app/config', phase: 'reload' }] });
  assert.equal(host.get(config).current.db.poolSize, 2);
});

await check('takes the fields of every service, and any Standard Schema', async () => {
  const vault = service({ name: 'vault', onStart: () => write('late.json', '{"port":1}') });
  const settings = configService({
    name: 'settings',
    needs: { vault },
    restart: true,
    optional: true,
    startTimeout: '1m',
    stopTimeout: '1m',
    file: join(setting('FOLDER'), 'late.json'),
    envPrefix: 'SHOP',
    schema: { '~standard': { version: 1, vendor: 'own', validate: async (value: unknown) => ({ value }) } },
  });
  await using host = createHost(app(settings, vault), { logger: false });
  await host.start();
  assertFits(host.get(settings).current, { port: 1 });
  assertSome((await host.health()).services, { path: 'app/settings', ready: true });
});
