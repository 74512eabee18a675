// Runs app.mjs under `statehost run`, reads its log, and keeps count of every process that comes of it.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const sibling = (name) => fileURLToPath(new URL(name, import.meta.url));
const CLI = sibling('../../dist/src/cli/main.js');
const execute = promisify(execFile);

/** Ids of processes and of their groups. An orphan is known by its group, or from an earlier listing. */
let ours = new Set();

export const adopt = (pid) => ours.add(pid);

export async function listProcesses() {
  const before = new Set(ours);
  const { stdout } = await execute('ps', ['-A', '-o', 'pid=,ppid=,pgid=,stat=,comm=']);
  const all = stdout
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .map(([pid, parent, group, state, name]) => ({ pid: +pid, parent: +parent, group: +group, state, name }));
  const found = new Set();
  for (let size = -1; size < found.size; ) {
    size = found.size;
    for (const entry of all) {
      // A dead orphan waits for the system to reap it, and is no leak of ours.
      const ids = entry.state.startsWith('Z') ? [entry.parent] : [entry.pid, entry.parent, entry.group];
      if (!ids.some((id) => ours.has(id))) continue;
      found.add(entry);
      ours.add(entry.pid);
    }
  }
  // The system gives the ids of the dead to others.
  ours = new Set([...ours].filter((id) => !before.has(id) || all.some(({ pid }) => pid === id)));
  return [...found];
}

/** `onLine` gets each line of the log, parsed, and `onNoise` whatever else it writes. */
export function launch(flags, env, { onLine, onNoise }) {
  const child = spawn(process.execPath, [CLI, 'run', sibling('app.mjs'), '--log-format', 'json', ...flags], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  adopt(child.pid);
  createInterface({ input: child.stderr }).on('line', onNoise);
  createInterface({ input: child.stdout }).on('line', (line) =>
    line.startsWith('{') ? onLine(JSON.parse(line)) : onNoise(line),
  );
  const replica = { kill: (signal) => child.kill(signal), ending: undefined };
  once(child, 'close').then(([code, signal]) => (replica.ending = signal ?? `code ${code}`));
  return replica;
}

export const ctl = (inspector, command, path) =>
  execute(process.execPath, [CLI, 'ctl', command, path, '--at', inspector, '--timeout', '90s']);
