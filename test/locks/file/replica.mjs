// One replica of a singleton on the lock in LOCK. It appends what it does to the file RECORD, which all share.
import { spawn } from 'node:child_process';
import cluster from 'node:cluster';
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { orchestrator, run, tickService } from 'statehost';
import { fileLock } from 'statehost/lock';

const { LOCK: path, RECORD: file, STOP_TIME, WORKERS, WITH_CHILD, USER_ID } = process.env;
const record = (what, { fence }, more) =>
  appendFileSync(file, `${JSON.stringify({ what, fence, pid: process.pid, at: Date.now(), ...more })}\n`);

const worker = tickService({
  name: 'worker',
  singleton: fileLock({ path }),
  interval: 20,
  onStart(ctx) {
    if (WITH_CHILD) record('spawned', ctx, { child: spawn('sleep', ['120'], { stdio: 'ignore' }).pid });
  },
  tick: (ctx) => record('work', ctx),
  // Slow, so that a lock which is released too early shows.
  onStop: (ctx) => sleep(Number(STOP_TIME ?? 300)).then(() => record('stopped', ctx)),
});

// After the imports, which another user may not be able to read.
if (USER_ID) process.setuid(Number(USER_ID));

if (WORKERS && cluster.isPrimary) for (let count = 0; count < Number(WORKERS); count++) cluster.fork();
else await run(orchestrator({ name: 'app', services: [worker] }));
