import { inspect } from 'node:util';
import { service } from 'statehost';
import { postgresLock } from 'statehost/postgres';
import { expect, it } from 'vitest';
import { captureLogs, rejection, started } from '../../support/hosts.ts';

const refusalOf = (options) => rejection((async () => postgresLock(options))());

it.each([
  'postgres://app:hunter2#x@127.0.0.1/app',
  'postgres://app:hunter2/x@127.0.0.1/app',
  'postgres://app:hunter2?x@127.0.0.1/app',
  'postgres://app:hunter2%ff@127.0.0.1/app',
  'postgres://app:hunter2@127.0.0.1:99999/app',
  'postgres://app:hunter2@127.0.0.1:1,127.0.0.1:2/app',
  'postgres://app:hunter2@[::1/app',
])('refuses %s at definition, without printing it', async (url) => {
  const error = await refusalOf({ url });
  expect(error).toMatchObject({
    code: 'ERR_INVALID_DEFINITION',
    message: expect.stringContaining('"url" cannot be parsed'),
  });
  expect(inspect(error, { showHidden: true, depth: null })).not.toContain('hunter2');
});

it.each([
  'postgres://',
  'postgresql:///app?host=/no/such/folder',
  'postgres://app:secret@/app?host=/no/such/folder',
  'postgres://app@%2Fno%2Fsuch%2Ffolder/app',
  'postgres://app:p@ss:w ord@127.0.0.1/app',
  'postgres://app:100%sure@127.0.0.1/app',
  'postgres://app:pä$$[]@[::1]:5432/app',
  'postgres://app@127.0.0.1/app?sslrootcert=/not/mounted/yet.pem',
])('takes %s, as pg does', (url) => {
  expect(() => postgresLock({ url })).not.toThrow();
});

it('does not print a URL that is given in place of the options', async () => {
  expect((await refusalOf('postgres://app:hunter2@127.0.0.1/app')).message).toBe(
    'postgresLock() takes an object. Write postgresLock({ url }).',
  );
});

it('reports a bad URL from a function, without logging it', async () => {
  const { logs, logger } = captureLogs();
  const singleton = postgresLock({ url: () => 'postgres://app:hunter2#x@127.0.0.1/app' });
  const host = await started([service({ name: 'job', singleton })], { logger });
  await expect.poll(() => host.errors()[0]?.message).toContain('"url" cannot be parsed');
  expect(inspect([logs, host.errors()], { depth: null })).not.toContain('hunter2');
});
