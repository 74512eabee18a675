// From the blow to the first tick of the next holder, with three replicas, for each lock. PostgreSQL has the default lease.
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
const replicas = new Map();

async function addReplica(args, env, proxy) {
  const child = spawn(process.execPath, args, { env: { ...process.env, ...env, RECORD: file } });
  replicas.set(child.pid, { child, proxy });
  await once(child.stdout.resume(), 'data');
}

async function addPostgresReplica() {
  const proxy = await openProxy(server.port);
  const args = [sibling('../../dist/src/cli/main.js'), 'run', sibling('../locks/postgres/replica.mjs')];
  await addReplica(args, { DATABASE_URL: server.urlAt(proxy.port) }, proxy);
}

const addFileReplica = () =>
  addReplica([sibling('../locks/file/replica.mjs')], { LOCK: join(folder, 'lock') });

function remove(pid) {
  replicas.get(pid).child.kill('SIGKILL');
  replicas.get(pid).proxy?.close();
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

const signals = {
  SIGTERM: [7, { atMost: 1000 }, ({ child }) => child.kill('SIGTERM')],
  SIGKILL: [7, { atMost: 1000 }, ({ child }) => child.kill('SIGKILL')],
};
const outages = {
  'a black hole': [3, {}, ({ proxy }) => proxy.blackHole()],
  'a restart of the server': [3, {}, () => server.restart()],
};

async function measure(lock, add, blows) {
  writeFileSync(file, '');
  await Promise.all([add(), add(), add()]);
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
      if (holder.pid !== struck) await add().then(() => remove(struck));
    }
    report(
      `${lock}: hand-over after ${name}, ms`,
      median(samples),
      target,
      `slowest of ${rounds}: ${figure(Math.max(...samples))}`,
    );
  }
  // Or one of them could still write to the next lock's record.
  const exits = [...replicas.values()].map(({ child }) => once(child, 'exit'));
  for (const pid of [...replicas.keys()]) remove(pid);
  await Promise.all(exits);
}

await measure('fileLock', addFileReplica, signals);
await measure('postgresLock', addPostgresReplica, { ...signals, ...outages });
await server.remove();
rmSync(folder, { recursive: true });
