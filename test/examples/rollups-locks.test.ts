import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTestHost } from 'statehost/testing';
import { expect, it, onTestFinished } from 'vitest';
import { advancer } from '../../examples/rollups-node/advancer.ts';
import { chain } from '../../examples/rollups-node/chain.ts';
import { config } from '../../examples/rollups-node/config.ts';
import { devnetFile } from '../../examples/rollups-node/devnet-file.ts';
import { relayer } from '../../examples/rollups-node/relayer.ts';
import { store } from '../../examples/rollups-node/store.ts';
import { app, messages, rejection } from '../support/hosts.ts';
import { folderWith } from '../support/programs.ts';
import { APPLICATION } from './rollups.ts';

function hostOf(role, dataDir) {
  const current = { dataDir, chainUrl: 'ws://127.0.0.1', inputBox: APPLICATION };
  const host = createTestHost(app([config, store, role]), { replace: [[config, { current }]] });
  onTestFinished(async () => void (await host.stop()));
  return host;
}

const isReady = ({ transitions }, { name }) =>
  transitions.some(({ service, state }) => service === `app/${name}` && state === 'ready');

it('refuses a second devnet on a data folder, and says what to do', async () => {
  const dataDir = folderWith();
  await hostOf(devnetFile, dataDir).start();
  const second = hostOf(devnetFile, dataDir);
  const refusal = rejection(second.start());
  await second.advance('5s');
  expect((await refusal).message).toContain(
    `another process runs the chain of ${dataDir}. Stop it, set ROLLUPS_DATA_DIR`,
  );
});

it.each([
  ['chain', devnetFile, chain],
  ['advancer', advancer, advancer],
  ['relayer', relayer, relayer],
])('starts a second %s only once the first has stopped', async (_, one, other) => {
  const dataDir = folderWith();
  const [first, second] = [hostOf(one, dataDir), hostOf(other, dataDir)];
  await first.start();
  await expect.poll(() => isReady(first, one)).toBe(true);
  const started = second.start();
  // A lock in another folder, asked for later, shows that there was time to take this one.
  const later = hostOf(other, folderWith());
  await later.start();
  await expect.poll(() => isReady(later, other)).toBe(true);
  expect(isReady(second, other)).toBe(false);
  await first.stop();
  await started;
  await expect.poll(() => isReady(second, other)).toBe(true);
});

it('fails when its lock is deleted, and says why when it cannot take one', async () => {
  const dataDir = folderWith();
  const host = hostOf(devnetFile, dataDir);
  await host.start();
  rmSync(join(dataDir, 'locks'), { recursive: true });
  expect(messages((await host.done).errors)).toEqual([expect.stringContaining('was deleted or replaced')]);

  const blocked = folderWith();
  writeFileSync(join(blocked, 'locks'), '');
  expect((await rejection(hostOf(devnetFile, blocked).start())).message).toContain('cannot be taken');
});
