import type { LazyAbort } from '../base/abort.ts';
import { invalid, show } from '../base/errors.ts';
import type { Needs, StartContext, StopContext } from '../tree/types.ts';
import type { ServiceInstance } from './service-instance.ts';

export type HookContext = StopContext<unknown, Needs>;

const INSTANCE: unique symbol = Symbol.for('statehost.instance');
const ABORT: unique symbol = Symbol('abort');

interface Links {
  readonly [INSTANCE]: ServiceInstance;
  readonly [ABORT]: LazyAbort;
}

const getter = (get: (this: Links) => unknown): PropertyDescriptor => ({ get, enumerable: true });

// Shared by all contexts: getters written in an object literal are slow to create and large.
const liveMembers = {
  log: getter(function () {
    return this[INSTANCE].log;
  }),
  signal: getter(function () {
    return this[ABORT].signal;
  }),
  resource: getter(function () {
    return this[INSTANCE].resource;
  }),
  force: getter(function () {
    return this[INSTANCE].isForced;
  }),
};

/** All members are own properties, so that hooks may destructure or spread it. */
export function createContext(instance: ServiceInstance, abort: LazyAbort): HookContext {
  const {
    tree,
    member: { path },
  } = instance;
  const fixed: Omit<HookContext, keyof typeof liveMembers> & Links = {
    [INSTANCE]: instance,
    [ABORT]: abort,
    path,
    deps: instance.deps,
    fence: instance.fence,
    defer: (cleanup) => instance.defer(cleanup),
    waitUntil: (work) => instance.waitUntil(work),
    fail: (error) => instance.failUnlessAborted(error),
    wake: tree.wake,
    shutdown: tree.shutdown,
  };
  return Object.defineProperties(fixed, liveMembers) as HookContext & Links;
}

/** For templates, which need more than a hook gets. */
export function instanceOf(ctx: StartContext): ServiceInstance {
  const instance = (ctx as Partial<Links> | undefined)?.[INSTANCE];
  if (!instance) throw invalid(`Expected the ctx of a hook as the first argument, not ${show(ctx)}.`);
  return instance;
}
