// A contender can be held up between any two system calls. These tests hold one just before it takes its name.

import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { link } from 'node:fs/promises';
import { join } from 'node:path';
import { service } from 'statehost';
import { fileLock } from 'statehost/lock';
import { expect, it, vi } from 'vitest';
import { gate, started } from '../../support/hosts.ts';
import { folderWith } from '../../support/programs.ts';

vi.mock('node:fs/promises', async (original) => {
  const real = await original();
  return { ...real, link: vi.fn(real.link) };
});
const realLink = link.getMockImplementation();

const replica = (path, name, journal) =>
  started([
    service({
      name,
      singleton: fileLock({ path }),
      onStart: ({ fence }) => void journal.push(`${name} starts ${fence}`),
      onStop: () => void journal.push(`${name} stops`),
    }),
  ]);

/** Holds up the next contender, out of reach of any sweep. `resume` resolves once it has its name. */
async function slowReplica(path, journal) {
  const [arrived, resumed, linked] = [gate(), gate(), gate()];
  const aside = join(folderWith(), 'aside');
  link.mockImplementationOnce(async (from, to) => {
    await realLink(from, aside);
    arrived.open();
    await resumed;
    await realLink(aside, to);
    linked.open();
  });
  await replica(path, 'slow', journal);
  await arrived;
  return () => Promise.all([resumed.open(), linked]);
}

/** Gives the slow contender the time of a whole turn at another lock, in which to go wrong. */
async function aTurnElsewhere() {
  const journal = [];
  const host = await replica(folderWith(), 'other', journal);
  await expect.poll(() => journal.length).toBe(1);
  await host.stop();
}

it('gives way when it takes a name that has been used and swept since it looked', async () => {
  const [path, journal] = [folderWith(), []];
  const resume = await slowReplica(path, journal);
  const first = await replica(path, 'first', journal);
  await expect.poll(() => journal).toEqual(['first starts 1']);
  await first.stop();
  const second = await replica(path, 'second', journal);
  await expect.poll(() => journal).toContain('second starts 2');
  await resume();
  await aTurnElsewhere();
  await second.stop();
  await expect.poll(() => journal.slice(2)).toEqual(['second starts 2', 'second stops', 'slow starts 3']);
  expect(readdirSync(path).sort()).toEqual(['statehost.3.sock', 'statehost.fence.json']);
});

it('waits for a holder with a lower fence that has come since it looked', async () => {
  const [path, journal] = [folderWith(), []];
  writeFileSync(join(path, 'statehost.fence.json'), '{"version":1,"fence":7}');
  const resume = await slowReplica(path, journal);
  rmSync(join(path, 'statehost.fence.json'));
  const first = await replica(path, 'first', journal);
  await expect.poll(() => journal).toEqual(['first starts 1']);
  await resume();
  await aTurnElsewhere();
  await first.stop();
  await expect.poll(() => journal).toEqual(['first starts 1', 'first stops', 'slow starts 8']);
});
