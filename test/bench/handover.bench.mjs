// From the blow to the first tick of the next holder, with three replicas and the default lease.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tsImport } from 'tsx/esm/api';
import { figure, median, report, sibling } from './measure.mjs';

const { freePort } = await tsImport('../support/free-port.ts', import.meta.url);
const { startPostgres } = await tsImport('../support/postgres.ts', import.meta.url);
const { openProxy } = await tsImport('../support/proxy.ts', import.meta.url);

const server = await startPostgres(await freePort());
const folder = mkdtempSync(join(tmpdir(), 'statehost-'));
const file = join(folder, 'record');
writeFileSync(file, '');
const replicas = new Map();

async function addReplica() {
  const proxy = await openProxy(server.port);
  const env = { ...process.env, DATABASE_URL: server.urlAt(proxy.port), RECORD: file };
  const child = spawn(
    process.execPath,
    [sibling('../../dist/src/cli/main.js'), 'run', sibling('../locks/postgres/replica.mjs')],
    { env },
  );
  replicas.set(child.pid, { child, proxy });
  await once(child.stdout.resume(), 'data');
}

function remove(pid) {
  replicas.get(pid).child.kill('SIGKILL');
  replicas.get(pid).proxy.close();
  replicas.delete(pid);
}

async function firstRecordAfter(fence) {
  for (;;) {
    const records = readFileSync(file, 'utf8')
      .match(/.+(?=\n)/g)
      ?.map((line) => JSON.parse(line));
    const found = records?.find((record) => record.fence > fence);
    if (found) return found;
    await sleep(50);
  }
}

const blows = {
  SIGTERM: [7, { atMost: 1000 }, ({ child }) => child.kill('SIGTERM')],
  SIGKILL: [7, { atMost: 1000 }, ({ child }) => child.kill('SIGKILL')],
  'a black hole': [3, {}, ({ proxy }) => proxy.blackHole()],
  'a restart of the server': [3, {}, () => server.restart()],
};

await Promise.all([addReplica(), addReplica(), addReplica()]);
let holder = await firstRecordAfter(0);
for (const [name, [rounds, target, strike]] of Object.entries(blows)) {
  const samples = [];
  while (samples.length < rounds) {
    // At any moment of the standbys' polling.
    await sleep(300 + Math.random() * 200);
    const [struck, at] = [holder.pid, Date.now()];
    await strike(replicas.get(struck));
    holder = await firstRecordAfter(holder.fence);
    samples.push(holder.at - at);
    if (holder.pid !== struck) await addReplica().then(() => remove(struck));
  }
  report(
    `hand-over after ${name}, ms`,
    median(samples),
    target,
    `slowest of ${rounds}: ${figure(Math.max(...samples))}`,
  );
}

for (const pid of [...replicas.keys()]) remove(pid);
await server.remove();
rmSync(folder, { recursive: true });
