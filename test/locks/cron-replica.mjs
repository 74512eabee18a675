// One replica of a job that runs each second. It appends what it does to the file RECORD, which all share.
import { appendFileSync } from 'node:fs';
import { orchestrator, tickService } from 'statehost';
import { fileLock } from 'statehost/lock';
import { postgresLock } from 'statehost/postgres';

const { LOCK, RECORD } = process.env;
const record = (what, { fence, scheduledAt }) =>
  appendFileSync(RECORD, `${JSON.stringify({ what, fence, pid: process.pid, slot: Number(scheduledAt) })}\n`);

// Once the test has written a line, a tick stays in hand until the service stops.
let isGated = false;
process.stdin.on('data', () => (isGated = true));

const job = tickService({
  name: 'job',
  singleton: LOCK.startsWith('postgres:')
    ? postgresLock({ url: LOCK, lease: '4s' })
    : fileLock({ path: LOCK }),
  cron: '* * * * * *',
  catchUp: { runs: 'all' },
  async tick(ctx) {
    record('began', ctx);
    if (isGated) {
      record('held', ctx);
      await ctx.sleep(Infinity).catch(() => {});
    }
    record('ended', ctx);
  },
});

export default orchestrator({ name: 'app', services: [job] });
