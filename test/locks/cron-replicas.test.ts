// CRON_SEED picks other faults, and CRON_ROUNDS repeats them.
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../support/network.ts';
import { startPostgres } from '../support/postgres.ts';
import { cli, folderWith, launch } from '../support/programs.ts';
import { sharedRecord } from './record.ts';

const SEED = Number(process.env.CRON_SEED ?? 1);
const ROUNDS = Number(process.env.CRON_ROUNDS ?? 1);
const FAULTS = ['SIGKILL', 'SIGKILL in a tick', 'SIGTERM', 'SIGTERM in a tick', 'outage'];

async function underFaults(lock, seed) {
  const { file, all } = sharedRecord();
  const replicas = new Map();
  const killed = new Set();
  const lines = (what) => all().filter((line) => line.what === what);
  const until = (find) => expect.poll(find).toBeTruthy();

  function fill() {
    while (replicas.size < 3) {
      const program = launch([cli, 'run', 'test/locks/cron-replica.mjs'], {
        env: { LOCK: lock, RECORD: file },
      });
      replicas.set(program.child.pid, program);
    }
    return Promise.all([...replicas.values()].map((program) => program.ready()));
  }

  async function end(pid, signal) {
    const { child, exited } = replicas.get(pid);
    replicas.delete(pid);
    if (signal === 'SIGKILL') killed.add(pid);
    child.kill(signal);
    expect(await exited).toBe(signal === 'SIGKILL' ? signal : 0);
  }

  async function holder() {
    await until(() => replicas.has(all().at(-1)?.pid));
    return all().at(-1).pid;
  }

  const order = fc.shuffledSubarray(FAULTS, { minLength: FAULTS.length });
  const faults = fc.sample(order, { seed, numRuns: ROUNDS }).flat();
  await fill();
  for (const fault of faults) {
    const pid = await holder();
    if (fault.endsWith('in a tick')) {
      replicas.get(pid).child.stdin.write('\n');
      await until(() => lines('held').some((line) => line.pid === pid));
    }
    if (fault === 'outage') {
      await Promise.all([...replicas.keys()].map((other) => end(other, 'SIGTERM')));
      // The slots are real, so this waits for two of them to pass.
      await until(() => Date.now() > all().at(-1).slot + 2000);
    } else await end(pid, fault.split(' ')[0]);
    await fill();
  }
  const now = Date.now();
  await until(() => lines('ended').at(-1).slot > now - 1000 && replicas.has(all().at(-1).pid));
  await Promise.all([...replicas.keys()].map((pid) => end(pid, 'SIGTERM')));

  const ended = [...new Set(lines('ended').map(({ slot }) => slot))];
  expect(ended).toEqual(ended.map((_, index) => all()[0].slot + index * 1000));
  const began = lines('began');
  const steps = began.slice(1).map((line, index) => ({ line, before: began[index] }));
  const isRepeat = ({ line, before }) =>
    line.slot === before.slot && killed.has(before.pid) && line.fence > before.fence;
  const isNext = ({ line, before }) => line.slot === before.slot + 1000 && line.fence >= before.fence;
  expect(steps.filter((step) => !isNext(step) && !isRepeat(step))).toEqual([]);
  const repeats = steps.filter(isRepeat).length;
  expect(repeats).toBeGreaterThanOrEqual(ROUNDS);
  return { faults: faults.length, kills: killed.size, slots: ended.length, repeats };
}

// One test, so that the two run side by side and each process is ended with it.
it(
  'runs every slot in order on three replicas, and twice only if its holder was killed, under either lock',
  async () => {
    const server = await startPostgres(await freePort());
    onTestFinished(() => server.remove());
    const [postgres, file] = await Promise.all([
      underFaults(server.url, SEED),
      underFaults(folderWith(), SEED + 1),
    ]);
    if (ROUNDS > 1) console.log({ postgres, file });
  },
  ROUNDS * 120_000,
);
