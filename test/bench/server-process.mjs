import { fork } from 'node:child_process';
import { once } from 'node:events';
import { figure, median, report } from './measure.mjs';

// Left alone, V8 grows and compacts each heap at moments of its own, which moves a server's cost by up to a tenth.
const SAME_HEAP = ['--min-semi-space-size=16', '--max-semi-space-size=16', '--no-memory-reducer'];

/** Starts a server that sends its port, and then answers each message with its `process.cpuUsage()`. */
export async function startServer(file, args) {
  const child = fork(file, args, { execArgv: SAME_HEAP });
  const port = await new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', () => reject(new Error(`The server ${args} did not start.`)));
  });
  /** In µs. */
  async function cpuTime() {
    child.send('how much');
    const [{ user, system }] = await once(child, 'message');
    return user + system;
  }
  return { port, cpuTime, stop: () => once(child, 'exit', child.disconnect()) };
}

// Two processes that run the same code differ by a few percent, so each figure is over several.
const LAUNCHES = 9;
const [WARM_UP, ROUNDS] = [30, 50];

/**
 * For each server and launch: the µs of its CPU time for one call. Other work on the machine moves that least, and
 * rounds are short, so that what does move it falls on all servers alike.
 */
export async function costs(names, start, connect, calls = 800) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let launch = 0; launch < LAUNCHES; launch++) {
    const servers = await Promise.all(names.map(start));
    const loads = await Promise.all(servers.map(({ port }) => connect(port)));
    async function rounds(count) {
      for (let round = 0; round < count; round++) for (const load of shuffled(loads)) await load(calls);
    }
    const cpuTimes = () => Promise.all(servers.map(({ cpuTime }) => cpuTime()));
    await rounds(WARM_UP);
    const before = await cpuTimes();
    await rounds(ROUNDS);
    const after = await cpuTimes();
    for (const [at, name] of names.entries()) samples[name].push((after[at] - before[at]) / (ROUNDS * calls));
    await Promise.all(servers.map(({ stop }) => stop()));
  }
  return samples;
}

/** So that no server always follows the same other. */
const shuffled = (items) =>
  items
    .map((item) => [Math.random(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

/** Calls for each second of CPU time, ours to theirs, with the range of the launches. */
export function reportCosts(what, samples, ours, theirs, target) {
  const ratios = samples[ours].map((cost, launch) => samples[theirs][launch] / cost);
  const [mine, other] = [ours, theirs].map((name) => figure(median(samples[name])));
  const range = `${figure(Math.min(...ratios))} to ${figure(Math.max(...ratios))}`;
  report(what, median(ratios), target, `${mine} / ${other} µs; launches ${range}`);
}
