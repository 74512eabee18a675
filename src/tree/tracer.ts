/** Whose work is running, and in which async context. */
import { AsyncResource } from 'node:async_hooks';
import type { Phase } from '../base/errors.ts';
import type { Member } from './member.ts';
import type { Running } from './running.ts';

/** The run of a service, and the hook, that some work came from. */
export interface Origin {
  readonly run: Running;
  readonly member: Member;
  readonly hook: string;
}

/** Runs `task` so that it, and all that it sets off, can be traced to `origin`. */
export type Tracer = <T>(origin: Origin, task: () => T) => T;

/** The phase of an error that `origin` meets now. */
export function phaseOf({ run, hook }: Pick<Origin, 'run' | 'hook'>): Phase {
  if (hook === 'tick') return 'tick';
  if (hook === 'onReload') return 'reload';
  if (hook === 'onStop' || hook === 'cleanup') return 'stop';
  return run.state === 'starting' ? 'start' : run.state === 'stopping' ? 'stop' : 'serve';
}

export type RunInContext = <T>(task: () => T) => T;

/** Keeps the stores of every `AsyncLocalStorage` as they are now, to run tasks in later. */
export function keepAsyncContext(): RunInContext {
  const kept = new AsyncResource('statehost');
  // Each task has a resource of its own, or its `enterWith` would reach all later ones.
  return (task) => kept.runInAsyncScope(() => new AsyncResource('statehost').runInAsyncScope(task));
}
