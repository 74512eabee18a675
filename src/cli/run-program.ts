import { setImmediate as turn } from 'node:timers/promises';
import { isInvalid } from '../base/errors.ts';
import { refuse } from '../run/exit.ts';
import { run } from '../run/run.ts';
import { loadProgram } from './load.ts';
import { type RunFlags, withFlags } from './run-flags.ts';

/** `statehost run`, once the env files are in place. */
export async function runProgram(file: string, flags: RunFlags = {}): Promise<void> {
  const { root, runOptions } = await loadProgram(file);
  // Reached only with `exit: false`.
  process.exitCode = (await run(root, withFlags(runOptions, flags))).exitCode;
}

/** Bad usage gets one line and the exit code 2, in place of a stack. */
export async function refuseIfInvalid(error: unknown): Promise<never> {
  if (!isInvalid(error)) throw error;
  // A Ctrl-C also ends the compiler's process, which fails the load. After a full turn its handler has run, and exited.
  await turn();
  await turn();
  return refuse(error.message);
}
