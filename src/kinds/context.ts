import type { Logger } from 'pino';
import type { Actor, AnyActor, AnyActorLogic } from 'xstate';
import type { SpawnSettings } from '../actor/spawned.ts';
import type { LazyAbort } from '../base/abort.ts';
import { type ErrorCode, invalid, type Phase, show } from '../base/errors.ts';
import { sleep } from '../base/sleep.ts';
import type { Member } from '../tree/member.ts';
import type { HookDetails } from '../tree/observing.ts';
import type { Tree } from '../tree/tree.ts';
import type { Cleanup, Needs, StopContext } from '../tree/types.ts';
import { viewOf } from '../tree/view.ts';

export type HookContext = StopContext<unknown, Needs>;

/** The run of a service that a `ctx` speaks for. */
export interface Subject {
  readonly tree: Tree;
  readonly member: Member;
  readonly log: Logger;
  readonly deps: Record<string, unknown>;
  readonly resource: unknown;
  readonly fence: number | undefined;
  readonly isForced: boolean;
  defer(cleanup: Cleanup, label?: string): void;
  waitUntil(work: PromiseLike<unknown>, label?: string): void;
  failUnlessAborted(error: unknown, phase?: Phase, code?: ErrorCode): void;
  survive(error: unknown, phase?: Phase): void;
  spawn(logic: AnyActorLogic, settings?: SpawnSettings): AnyActor;
  asOwnWork<T>(hook: string, task: () => T): T;
  trace<T>(hook: string, task: () => T): T;
  around(hook: string, task: () => unknown, details?: () => HookDetails): unknown;
}

// These members are also passed to `forEach` and to emitters, whose second argument is not meant for them.
const asLabel = (given: unknown): string | undefined => (typeof given === 'string' ? given : undefined);
const asCode = (given: unknown): ErrorCode | undefined =>
  given === 'ERR_TIMEOUT' || given === 'ERR_EXITED' ? given : undefined;

function bind<This, Args extends unknown[], Result>(
  subject: Subject,
  listener: (this: This, ...args: Args) => Result,
): typeof listener {
  if (typeof listener !== 'function') throw invalid(`bind() takes a function, not ${show(listener)}.`);
  if (!subject.tree.tracer) return listener;
  return function (...args) {
    return subject.trace('a listener', () => listener.apply(this, args));
  };
}

type Tools = Pick<HookContext, 'report' | 'sleep' | 'spawn' | 'bind' | 'call'>;

/** What stands behind one `ctx`. */
class Source {
  private made?: Tools;

  constructor(
    readonly subject: Subject,
    readonly abort: LazyAbort,
    private readonly phase?: Phase,
  ) {}

  /** Most services use none of these, and they would be a tenth of what an idle one holds. */
  get tools(): Tools {
    const { subject, abort, phase } = this;
    this.made ??= {
      report: (error) => subject.survive(error, phase),
      sleep: (duration) => sleep(subject.tree.clock, duration, abort.signal),
      spawn: <Logic extends AnyActorLogic>(logic: Logic, settings?: SpawnSettings) =>
        subject.spawn(logic, settings) as Actor<Logic>,
      bind: (listener) => bind(subject, listener),
      call: <T>(hook: string, task: () => T, details?: () => HookDetails) =>
        subject.around(hook, task, details) as T,
    };
    return this.made;
  }
}

const SOURCE: unique symbol = Symbol('source');

const getter = (read: (source: Source) => unknown): PropertyDescriptor => ({
  enumerable: true,
  get(this: { [SOURCE]: Source }) {
    return read(this[SOURCE]);
  },
});

// Shared by all contexts: getters written in an object literal are slow to create and large.
const getters = {
  log: getter(({ subject }) => subject.log),
  signal: getter(({ abort }) => abort.signal),
  resource: getter(({ subject }) => subject.resource),
  force: getter(({ subject }) => subject.isForced),
  report: getter(({ tools }) => tools.report),
  sleep: getter(({ tools }) => tools.sleep),
  spawn: getter(({ tools }) => tools.spawn),
  bind: getter(({ tools }) => tools.bind),
  call: getter(({ tools }) => tools.call),
};

/** All members are own properties, so that hooks may destructure or spread it. `phase` is that of what it reports. */
export function createContext(subject: Subject, abort: LazyAbort, phase?: Phase): HookContext {
  const { tree, member } = subject;
  const fixed: Omit<HookContext, keyof typeof getters> & { [SOURCE]: Source } = {
    path: member.path,
    deps: subject.deps,
    fence: subject.fence,
    host: viewOf(tree),
    defer: (cleanup: Cleanup, label?: unknown) => subject.defer(cleanup, asLabel(label)),
    waitUntil: (work: PromiseLike<unknown>, label?: unknown) => subject.waitUntil(work, asLabel(label)),
    fail: (error: unknown, code?: unknown) => subject.failUnlessAborted(error, undefined, asCode(code)),
    wake: tree.wake,
    shutdown: tree.shutdown,
    [SOURCE]: new Source(subject, abort, phase),
  };
  for (const key in getters) Object.defineProperty(fixed, key, getters[key as keyof typeof getters]);
  return fixed as HookContext & typeof fixed;
}
