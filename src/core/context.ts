import type { LazyAbort } from './abort.ts';
import type { ServiceInstance } from './service-instance.ts';
import type { Needs, StopContext } from './types.ts';

export type HookContext = StopContext<unknown, Needs>;

/** Own properties and no `this`, so that hooks may destructure or spread it. */
export function createContext(instance: ServiceInstance, abort: LazyAbort): HookContext {
  const { path, tree } = instance.member;
  return {
    path,
    deps: instance.deps,
    get log() {
      return instance.log;
    },
    get signal() {
      return abort.signal;
    },
    get resource() {
      return instance.resource;
    },
    get force() {
      return instance.isForced;
    },
    defer: (cleanup) => instance.defer(cleanup),
    waitUntil: (work) => instance.waitUntil(work),
    fail: (error) => instance.failUnlessAborted(error),
    wake: (service) => tree.wake(service),
    shutdown: (exitCode) => tree.shutdown(exitCode),
  };
}
