import { setMaxListeners } from 'node:events';
import { inspect } from 'node:util';
import type { Logger } from 'pino';
import type { Actor, AnyActor, AnyActorLogic } from 'xstate';
import type { SpawnSettings } from '../actor/spawned.ts';
import { type LazyAbort, unlessAborted } from '../base/async/abort.ts';
import { deferred } from '../base/async/promises.ts';
import { type ErrorCode, invalid, type Phase, show } from '../base/errors.ts';
import { checkFields, duration, required } from '../base/spec/fields.ts';
import { type Clock, startTimer } from '../base/time/clock.ts';
import { type Duration, parseDuration } from '../base/time/duration.ts';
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
  readonly ctx: HookContext;
  readonly log: Logger;
  readonly deps: Record<string, unknown>;
  readonly resource: unknown;
  readonly fence: number | undefined;
  readonly isForced: boolean;
  defer(cleanup: Cleanup, label?: string): void;
  waitUntil(work: PromiseLike<unknown>, label?: string): void;
  failUnlessAborted(error: unknown, phase?: Phase, code?: ErrorCode): void;
  survive(error: unknown): void;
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

type Tools = Pick<HookContext, 'defer' | 'waitUntil' | 'fail' | 'report' | 'spawn' | 'bind' | 'call'>;

const toolsOf = (subject: Subject): Tools => ({
  defer: (cleanup: Cleanup, label?: unknown) => subject.defer(cleanup, asLabel(label)),
  waitUntil: (work: PromiseLike<unknown>, label?: unknown) => subject.waitUntil(work, asLabel(label)),
  fail: (error: unknown, code?: unknown) => subject.failUnlessAborted(error, undefined, asCode(code)),
  report: (error) => subject.survive(error),
  spawn: <Logic extends AnyActorLogic>(logic: Logic, settings?: SpawnSettings) =>
    subject.spawn(logic, settings) as Actor<Logic>,
  bind: (listener) => bind(subject, listener),
  call: <T>(hook: string, task: () => T, details?: () => HookDetails) =>
    subject.around(hook, task, details) as T,
});

const SUBJECT: unique symbol = Symbol('subject');
const ABORT: unique symbol = Symbol('abort');

interface Links {
  readonly [SUBJECT]: Subject;
  readonly [ABORT]: LazyAbort;
}

const getter = (read: (links: Links) => unknown): PropertyDescriptor => ({
  enumerable: true,
  configurable: true,
  get(this: Links) {
    return read(this);
  },
});

// Shared by all contexts: getters written in an object literal are slow to create and large.
const getters = {
  log: getter((links) => links[SUBJECT].log),
  signal: getter((links) => links[ABORT].signal),
  resource: getter((links) => links[SUBJECT].resource),
  force: getter((links) => links[SUBJECT].isForced),
};

/** For `console.log`: the members with their values, and nothing of the inside. */
function printable(this: HookContext): object {
  return { ...Object.fromEntries(Object.entries(this)), log: { [inspect.custom]: () => '[Logger]' } };
}

/** All members are own properties, so that hooks may destructure or spread it, and tests may spy on it. */
export function createContext(subject: Subject, abort: LazyAbort, tools = toolsOf(subject)): HookContext {
  const { tree, member } = subject;
  const fixed: Omit<HookContext, keyof typeof getters> & Links & { [inspect.custom]: unknown } = {
    path: member.path,
    deps: subject.deps,
    fence: subject.fence,
    host: viewOf(tree),
    defer: tools.defer,
    waitUntil: tools.waitUntil,
    fail: tools.fail,
    report: tools.report,
    spawn: tools.spawn,
    bind: tools.bind,
    call: tools.call,
    sleep: (duration) => sleep(tree.clock, duration, abort.signal),
    wake: tree.wake,
    shutdown: tree.shutdown,
    [SUBJECT]: subject,
    [ABORT]: abort,
    [inspect.custom]: printable,
  };
  for (const key in getters) Object.defineProperty(fixed, key, getters[key as keyof typeof getters]);
  return fixed as HookContext & typeof fixed;
}

/** One more `ctx` of a run, with its own signal. It has the same functions, so that `emitter.off` finds them. */
export const contextWith = (subject: Subject, abort: LazyAbort): HookContext =>
  createContext(subject, abort, subject.ctx);

/** Waits on `clock`. Rejects when `signal` aborts. */
export async function sleep(clock: Clock, time: Duration, signal: AbortSignal): Promise<void> {
  checkFields('sleep()', { duration: time }, { duration: required(duration) });
  // Many sleeps at once are no leak, though Node would warn of one.
  setMaxListeners(Infinity, signal);
  const { promise, resolve } = deferred();
  const cancel = startTimer(clock, parseDuration(time), resolve);
  await unlessAborted(signal, promise).finally(cancel);
}
