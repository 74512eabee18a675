import { AsyncResource } from 'node:async_hooks';

export type RunInContext = <T>(task: () => T) => T;

/** Keeps the stores of every `AsyncLocalStorage` as they are now, to run tasks in later. */
export function keepAsyncContext(): RunInContext {
  const kept = new AsyncResource('statehost');
  // Each task has a resource of its own, or its `enterWith` would reach all later ones.
  return (task) => kept.runInAsyncScope(() => new AsyncResource('statehost').runInAsyncScope(task));
}
