import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Schema } from 'effect';
import { configService } from 'statehost/config';
import * as v from 'valibot';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { started } from '../../support/hosts.ts';
import { folderWith } from '../../support/programs.ts';
import { loaded, quietly } from './loading.ts';

afterEach(() => vi.unstubAllEnvs());

describe('a variable reaches its key', () => {
  const db = z.object({ pool_size: z.int().optional() });
  const vdb = v.object({ pool_size: v.optional(v.number()) });
  const db3 = z3.object({ pool_size: z3.number().optional() });
  it.each([
    ['nullable', z.object({ db: db.nullable().default(null) })],
    ['$ref', z.object({ db: db.meta({ id: 'a/b 100%' }).optional() })],
    ['a union', z.object({ db: z.union([z.literal(false), db]).optional() })],
    ['a union at the top', z.union([z.object({ other: z.string() }), z.object({ db })])],
    ['an intersection', z.object({ db: z.intersection(db, z.object({})).optional() })],
    ['a record', z.record(z.string(), db)],
    ['a record of an enum', z.partialRecord(z.enum(['db']), db)],
    ['valibot', v.object({ db: v.nullish(v.pipe(vdb, v.readonly())) })],
    ['a lazy valibot union', v.object({ db: v.optional(v.lazy(() => v.union([v.boolean(), vdb]))) })],
    ['a valibot intersection', v.intersect([v.object({}), v.object({ db: v.optional(vdb) })])],
    ['a valibot record', v.record(v.string(), vdb)],
    ['zod/mini', mini.object({ db: mini.optional(mini.object({ pool_size: mini.optional(mini.int()) })) })],
    ['zod 3', z3.object({ db: z3.union([z3.boolean(), db3.refine(() => true)]).optional() })],
    [
      'a schema that lists no keys',
      Schema.toStandardSchemaV1(Schema.Struct({ db: Schema.Struct({ pool_size: Schema.Number }) })),
    ],
  ])('below %s', async (_, schema) => {
    expect(await loaded(schema, { APP_DB_POOL_SIZE: '5' })).toEqual(quietly({ db: { pool_size: 5 } }));
  });

  it('at any depth of a recursive schema', async () => {
    const link = z.object({ port: z.int().optional(), next: z.lazy(() => link).optional() });
    const vlink = v.object({ port: v.optional(v.number()), next: v.optional(v.lazy(() => vlink)) });
    for (const schema of [link, vlink]) {
      expect(await loaded(schema, { APP_NEXT_NEXT_NEXT_PORT: '1' })).toEqual(
        quietly({ next: { next: { next: { port: 1 } } } }),
      );
    }
  });

  it.each([
    ['zod', z],
    ['zod 3', z3],
    ['valibot', v],
  ])('with the type of its own branch of a union, in %s', async (_, s) => {
    const a = s.object({ kind: s.literal('a'), id: s.string(), size: s.number(), tls: s.boolean() });
    const b = s.object({ kind: s.literal('b'), id: s.number(), size: s.string(), tls: s.boolean() });
    const schema = s.object({ db: s.union([a, b]) });
    const env = { APP_DB_ID: '1', APP_DB_SIZE: '2', APP_DB_TLS: '0' };
    expect(await loaded(schema, { ...env, APP_DB_KIND: 'a' })).toEqual(
      quietly({ db: { kind: 'a', id: '1', size: 2, tls: false } }),
    );
    expect(await loaded(schema, { ...env, APP_DB_KIND: 'b' })).toEqual(
      quietly({ db: { kind: 'b', id: 1, size: '2', tls: false } }),
    );
  });

  it("in records and arrays, under the file's keys or new ones", async () => {
    const schema = z.object({
      dbs: z.record(z.string(), db),
      list: z.array(db),
      labels: z.record(z.string(), z.json()),
    });
    const env = {
      APP_DBS_EU_WEST_POOL_SIZE: '1',
      APP_DBS_READ_ONLY_POOL_SIZE: '2',
      APP_DBS__THIRD__POOL_SIZE: '3',
      APP_LIST_0_POOL_SIZE: '4',
      APP_LABELS_TEAM_NAME: 'core',
      APP_LABELS__A__B: 'c',
    };
    expect(await loaded(schema, env, { 'a.yaml': 'dbs: { eu-west: {} }\nlist: [{}]' })).toEqual(
      quietly({
        dbs: { 'eu-west': { pool_size: 1 }, readOnly: { pool_size: 2 }, third: { pool_size: 3 } },
        list: [{ pool_size: 4 }],
        labels: { teamName: 'core', a: { b: 'c' } },
      }),
    );
  });

  it('or is refused, if records leave two ways to split it', async () => {
    const schema = z.record(z.string(), z.record(z.string(), z.string()));
    expect((await loaded(schema, { APP_A_B_C: 'x' })).error).toBe(
      'the variable APP_A_B_C: APP_A_B_C could mean "a.bC" or "aB.c". Put "__" between the keys.',
    );
    expect(await loaded(schema, { APP_A_B__C: 'x' })).toEqual(quietly({ aB: { c: 'x' } }));
  });

  it('rather than one with the same letters that only some settings have', async () => {
    const env = { APP_DB_URL: 'x' };
    const zod = z.object({ dbUrl: z.string().optional(), db: z.object({ url: z.string() }).nullish() });
    const valibot = v.object({
      dbUrl: v.optional(v.string()),
      db: v.optional(v.object({ url: v.string() })),
    });
    for (const schema of [zod, valibot]) {
      expect(await loaded(schema, env)).toEqual(quietly({ dbUrl: 'x' }));
      expect(await loaded(schema, { APP_DB__URL: 'x' })).toEqual(quietly({ db: { url: 'x' } }));
    }
    const files = { 'a.yaml': 'db: { url: y }' };
    expect(await loaded(valibot, env, files)).toEqual(quietly({ db: { url: 'x' } }));
    expect((await loaded(zod, env, files)).error).toContain('could mean "dbUrl" or "db.url"');
  });

  it('however many words it has, under a record of anything', async () => {
    const name = `APP_X__${Array(20).fill('A').join('_')}`;
    expect(await loaded(z.object({ x: z.json() }), { [name]: 'y' })).toEqual(
      quietly({ x: { [`a${'A'.repeat(19)}`]: 'y' } }),
    );
  });

  it('but makes no key of a record without a prefix', async () => {
    expect(
      await loaded(z.record(z.string(), z.string()), { ANY: 'x' }, {}, { envPrefix: undefined }),
    ).toEqual(quietly({}));
  });

  it('beside the keys of an object that another variable gives as JSON', async () => {
    const schema = z.object({ db: z.object({ host: z.string().optional(), port: z.int() }) });
    expect(await loaded(schema, { APP_DB: '{"host":"h"}', APP_DB_PORT: '1' })).toEqual(
      quietly({ db: { host: 'h', port: 1 } }),
    );
    expect((await loaded(schema, { APP_DB: 'h', APP_DB_PORT: '1' })).warnings).toEqual([
      'the variable APP_DB sets nothing: the variable APP_DB_PORT makes "db" an object. Keep one.',
    ]);
  });
});

describe('NAME_FILE', () => {
  const schema = z.object({ password: z.string().default('dev'), port: z.int().optional() });
  const secret = (content) => join(folderWith({ secret: content }), 'secret');

  it.each([
    ['s3cret\n', 's3cret'],
    ['\uFEFFs3cret\r\n', 's3cret'],
    [Buffer.from('\uFEFFs3cret\r\n', 'utf16le'), 's3cret'],
    [' one\r\ntwo \n', ' one\r\ntwo '],
    ['', ''],
  ])('gives NAME the content, without the last line end: %#', async (content, password) => {
    const env = { APP_PASSWORD_FILE: secret(content), APP_PORT_FILE: secret('80\n') };
    expect(await loaded(schema, env)).toEqual(quietly({ password, port: 80 }));
  });

  it('works without a prefix, and in a .env file unless the environment sets the key', async () => {
    const file = secret('x');
    expect(await loaded(schema, { PASSWORD_FILE: file }, {}, { envPrefix: undefined })).toMatchObject({
      values: { password: 'x' },
    });
    expect(await loaded(schema, {}, { '.env': `PASSWORD_FILE=${file}` })).toEqual(quietly({ password: 'x' }));
    expect(await loaded(schema, { APP_PASSWORD: 'y' }, { '.env': `PASSWORD_FILE=${file}.gone` })).toEqual(
      quietly({ password: 'y' }),
    );
  });

  it('yields to a key of that name', async () => {
    const named = z.object({
      cert: z.string().optional(),
      certFile: z.string(),
      log: z.object({ file: z.string() }),
      paths: z.record(z.string(), z.string()),
    });
    expect(await loaded(named, { APP_CERT_FILE: 'a', APP_LOG_FILE: 'b', APP_PATHS__PID_FILE: 'c' })).toEqual(
      quietly({ certFile: 'a', log: { file: 'b' }, paths: { pidFile: 'c' } }),
    );
  });

  it('is refused with the cause, and with neither path nor content', async () => {
    const errorOf = async (env) => (await loaded(schema, env)).error;
    expect(await errorOf({ APP_PASSWORD_FILE: 'hunter2' })).toBe(
      'the file that APP_PASSWORD_FILE names: there is no such file.',
    );
    expect(await errorOf({ APP_PORT_FILE: secret('hunter2') })).toBe(
      'the file that APP_PORT_FILE names: "port": Invalid input: expected number',
    );
    expect(await errorOf({ APP_PASSWORD: 'a', APP_PASSWORD_FILE: secret('b') })).toBe(
      'the file that APP_PASSWORD_FILE names: "password" is also set by the variable APP_PASSWORD. Keep one.',
    );
  });

  it('may stand beside NAME if both give the same', async () => {
    const env = { APP_PASSWORD: 'a', APP_PASSWORD_FILE: secret('a\n') };
    expect(await loaded(schema, env)).toEqual(quietly({ password: 'a' }));
  });

  it('is only a path under a name that is one by custom', async () => {
    const keys = z.object({ env: z.string(), log: z.string(), ssl: z.object({ cert: z.string() }) });
    const values = { env: 'prod', log: 'info', ssl: { cert: 'mine' } };
    const files = { 'a.json': JSON.stringify(values) };
    const env = { ENV_FILE: secret('A=1'), LOG_FILE: '/no/such.log', SSL_CERT_FILE: secret('other') };
    expect(await loaded(keys, env, files, { envPrefix: undefined })).toEqual(quietly(values));
    expect(
      await loaded(keys, { APP_LOG_FILE: env.LOG_FILE, APP_SSL_CERT_FILE: env.SSL_CERT_FILE }, files),
    ).toEqual({
      values: { ...values, ssl: { cert: 'other' } },
      warnings: [expect.stringContaining('the variable APP_LOG_FILE sets nothing.')],
    });
  });

  it('is only a path if it names the file of the settings', async () => {
    const file = join(folderWith({ 'a.yaml': 'profile: eu' }), 'a.yaml');
    const env = { APP_PROFILE_FILE: relative('.', file) };
    expect(await loaded(z.object({ profile: z.string() }), env, {}, { file })).toEqual(
      quietly({ profile: 'eu' }),
    );
  });

  it('gives an object only JSON', async () => {
    const keys = z.object({ db: z.object({ size: z.int().default(1) }).prefault({}) });
    expect(await loaded(keys, { APP_DB_FILE: secret('{"size":2}') })).toEqual(quietly({ db: { size: 2 } }));
    for (const file of [secret('SQLite format 3\0'), secret('text'), '/no/such.db']) {
      expect(await loaded(keys, { APP_DB_FILE: file })).toEqual({
        values: { db: { size: 1 } },
        warnings: [
          'the file that APP_DB_FILE names sets nothing: it is missing, or has no JSON object for "db".',
        ],
      });
    }
  });

  it('is read again at a reload', async () => {
    const file = secret('old');
    vi.stubEnv('APP_PASSWORD_FILE', file);
    const config = configService({ schema, envPrefix: 'APP' });
    const host = await started([config]);
    writeFileSync(file, 'new');
    await host.reload();
    expect(host.get(config).current.password).toBe('new');
  });
});

describe('what a platform injects', () => {
  const schema = z.strictObject({ port: z.int().default(8080), name: z.string().default('shop') });
  const link = (name) => ({
    [`${name}_PORT`]: 'tcp://10.0.0.1:80',
    [`${name}_PORT_80_TCP`]: 'tcp://10.0.0.1:80',
    [`${name}_PORT_80_TCP_PROTO`]: 'tcp',
    [`${name}_PORT_80_TCP_PORT`]: '80',
    [`${name}_PORT_80_TCP_ADDR`]: '10.0.0.1',
  });
  const kubernetes = (name) => ({
    ...link(name),
    [`${name}_SERVICE_HOST`]: '10.0.0.1',
    [`${name}_SERVICE_PORT`]: '80',
    [`${name}_SERVICE_PORT_HTTP`]: '80',
  });
  const ignored = (name) =>
    expect.stringMatching(`^the variable ${name} is ignored: Kubernetes or Docker .*enableServiceLinks`);

  it('is left out, with a warning only where it would have set a key', async () => {
    const values = { port: 8080, name: 'shop' };
    expect(await loaded(schema, { ...kubernetes('APP'), ...kubernetes('APP_DB') })).toEqual({
      values,
      warnings: [ignored('APP_PORT')],
    });
    expect(await loaded(schema, { ...link('APP'), APP_NAME: '/web/app', APP_ENV_TZ: 'UTC' })).toEqual({
      values,
      warnings: [ignored('APP_PORT'), ignored('APP_NAME')],
    });
  });

  it("yields to the user's own value, and fills a key that asks for it", async () => {
    const asking = schema.extend({ serviceHost: z.string() });
    expect(await loaded(asking, { ...kubernetes('APP'), APP_PORT: '81' })).toEqual(
      quietly({ port: 81, name: 'shop', serviceHost: '10.0.0.1' }),
    );
  });

  it('is named when the start fails', async () => {
    expect((await loaded(z.object({ port: z.int() }), kubernetes('APP'))).error).toMatch(
      /"port" is missing.*\nthe variable APP_PORT is ignored/,
    );
    expect((await loaded(schema, { APP_PORT: 'tcp://10.0.0.1:80' })).error).toMatch(
      /expected number\. .*Kubernetes or Docker/,
    );
  });

  it("is not taken for a lone address of the user's", async () => {
    const env = { APP_PORT: 'tcp://10.0.0.1:80' };
    expect(await loaded(z.object({ port: z.string() }), env)).toEqual(quietly({ port: env.APP_PORT }));
  });
});
