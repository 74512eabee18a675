import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileLock } from 'statehost/lock';
import { expect, it } from 'vitest';
import { gate } from '../../support/hosts.ts';
import { folderWith } from '../../support/programs.ts';
import { jobsAt, turnAt } from '../catching-up.ts';

const RECORD = 'statehost.record.5e8c9902207afaeb.json';

it('keeps a record in the documented file, which later holders leave in place', async () => {
  const path = folderWith();
  expect(await turnAt('02:30', fileLock({ path }))).toEqual([]);
  await turnAt('03:30', fileLock({ path }), { names: ['other'] });
  expect(await turnAt('04:30', fileLock({ path }))).toEqual(['03:00', '04:00']);
  expect(readFileSync(join(path, RECORD), 'utf8')).toBe(
    '{"version":1,"service":"job","cron":"0 * * * *","timezone":"UTC","done":"2030-06-01T04:00:00.000Z"}\n',
  );
});

it('names a damaged file', async () => {
  const path = folderWith();
  writeFileSync(join(path, RECORD), '{"version":1,"serv');
  expect(await turnAt('02:30', fileLock({ path }))).toContain(`${join(path, RECORD)} is damaged`);
});

it('lets no holder write whose socket is gone, though it has not noticed yet', async () => {
  const path = folderWith();
  await turnAt('02:30', fileLock({ path }));
  const tick = gate();
  const { ran, errors, host } = await jobsAt('03:30', fileLock({ path }), { tick: () => tick });
  await expect.poll(() => ran).toEqual(['03:00']);
  rmSync(join(path, 'statehost.2.sock'));
  tick.open();
  await host.stop();
  await expect.poll(() => errors().join()).toContain('the record of its slots cannot be written');
  expect(readFileSync(join(path, RECORD), 'utf8')).toContain('T02:30');
  expect(readdirSync(path).sort()).toEqual(['statehost.fence.json', RECORD]);
});
