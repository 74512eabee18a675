// One replica of a singleton. It appends what it does to the file RECORD, which all replicas share.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { orchestrator, tickService } from 'statehost';
import { postgresLock } from 'statehost/postgres';

const { DATABASE_URL: url, LOCK: name, LEASE: lease, RECORD: file } = process.env;
const record = (what, { fence }) =>
  appendFileSync(file, `${JSON.stringify({ what, fence, pid: process.pid, at: Date.now() })}\n`);

const worker = tickService({
  name: 'worker',
  singleton: postgresLock({ url, name, lease }),
  interval: 20,
  tick: (ctx) => record('work', ctx),
  // Slow, so that a lock which is released too early shows.
  onStop: (ctx) => sleep(300).then(() => record('stopped', ctx)),
});

export default orchestrator({ name: 'app', services: [worker] });
