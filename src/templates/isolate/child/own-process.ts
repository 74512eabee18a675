/** Makes the child a process that only its host stops. */
import { exitNow } from '../../../base/process/exit-now.ts';
import { tell } from './uplink.ts';

let isLeaving = false;

export function ownProcess(onSignal: (signal: string) => void): void {
  // A supervisor may send these to every process of a unit. The host stops and reloads in order.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, onSignal);

  // Node would queue output for a pipe without bound, and lose it in a crash.
  for (const stream of [process.stdout, process.stderr]) {
    (stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true);
  }

  process.on('exit', () => {
    if (isLeaving) return;
    const frames = String(new Error().stack).split('\n');
    const at = frames.findIndex((frame) => /^\s+at (process\.)?exit\b/.test(frame));
    if (at >= 0) tell({ type: 'exiting', frame: frames[at + 1]?.trim() ?? '' });
  });
}

export function leave(): void {
  isLeaving = true;
  tell({ type: 'done' });
  exitNow();
}
