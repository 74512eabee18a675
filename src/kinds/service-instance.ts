import { types } from 'node:util';
import type { Logger } from 'pino';
import type { AnyActor, AnyActorLogic } from 'xstate';
import type { CheckedEffects } from '../../machines/liveness.ts';
import { Instance } from '../actor/instance.ts';
import type { Handles } from '../actor/snapshots.ts';
import { Spawned, type SpawnSettings, spawnFields } from '../actor/spawned.ts';
import { LazyAbort } from '../base/abort.ts';
import { errorFields } from '../base/cause.ts';
import { Cleanups } from '../base/cleanups.ts';
import { withDeadline } from '../base/clock.ts';
import {
  type ErrorCode,
  invalid,
  type Phase,
  type ServiceError,
  show,
  stoppedError,
} from '../base/errors.ts';
import { checkFields } from '../base/fields.ts';
import { silentLogger } from '../base/logger.ts';
import { logicField } from '../base/spec.ts';
import { isThenable, Work } from '../base/work.ts';
import type { Member } from '../tree/member.ts';
import type { HookDetails } from '../tree/observing.ts';
import type { Tree } from '../tree/tree.ts';
import type { Cleanup, CommonSpec, Needs, ServiceSpec } from '../tree/types.ts';
import { createContext, type HookContext, type Subject } from './context.ts';
import { HealthCheck } from './health-check.ts';
import { hintFor } from './hints.ts';
import { Liveness } from './liveness.ts';

/** A spec's hooks, without the types that tie them to one service. */
export type UntypedHooks = Omit<ServiceSpec<unknown, Needs>, keyof CommonSpec> &
  Partial<Record<HookName, unknown>>;

export type HookName = 'onStart' | 'serve' | 'tick' | 'onOpen' | 'onMessage' | 'onReload' | 'onStop';

const UNNAMED_WORK = 'waitUntil work';

const ignore = (): void => {};

/** Runs the hooks of one service. */
export class ServiceInstance extends Instance implements CheckedEffects, Subject {
  readonly deps: Record<string, unknown> = {};
  /** Fixed now, so that a hook which outlives its turn keeps the old number. */
  readonly fence = this.member.singleton?.inner.fence ?? this.tree.seams.owner?.fence;
  protected readonly work = new Work();
  protected readonly lifetime = new LazyAbort();
  private readonly cleanups = new Cleanups((error) => this.failToStop(error));
  spawned?: Spawned;
  protected checkTimeout?: number;
  private gaveThenable = false;
  private checks?: Partial<Record<'isAlive' | 'isReady', HealthCheck>>;
  private liveness?: Liveness;
  private context?: HookContext;
  private logger?: Logger;
  /** Lets go of whoever waits for a reload that a forced stop leaves behind. */
  private endReload?: () => void;

  constructor(
    tree: Tree,
    member: Member,
    private readonly hooks: UntypedHooks,
  ) {
    super(tree, member);
    const { needs } = member.blueprint;
    for (const [key, need] of Object.entries(needs)) this.deps[key] = this.tree.resourceOf(need);
  }

  get ctx(): HookContext {
    this.context ??= createContext(this, this.lifetime);
    return this.context;
  }

  get log(): Logger {
    this.logger ??= this.tree.logger?.child({ service: this.member.path }) ?? silentLogger();
    return this.logger;
  }

  /** Calls a hook, by default with `ctx` as its one argument. */
  protected call(hook: HookName | 'isAlive' | 'isReady', ...args: unknown[]): unknown {
    const run = this.hooks[hook] as ((...args: unknown[]) => unknown) | undefined;
    return this.runHook(hook, () => run?.apply(this.hooks, args.length > 0 ? args : [this.ctx]));
  }

  /** For what the host sets off, and so in no caller's context. */
  runHook(hook: string, task: () => unknown): unknown {
    return this.tree.inHostContext(() => this.around(hook, task));
  }

  /** Every call into a user's code goes through here. */
  around(hook: string, task: () => unknown, details?: () => HookDetails): unknown {
    const { aroundHook } = this.tree;
    if (!aroundHook) return this.trace(hook, task);
    const about = { service: this.member.path, hook, ...(details && { details: details() }) };
    return this.trace(hook, () => aroundHook(about, task));
  }

  override start(): void {
    super.start();
    this.work.run(
      'onStart',
      () => {
        const given = this.call('onStart');
        this.gaveThenable = isThenable(given) && !types.isPromise(given);
        return given;
      },
      (resource) => {
        this.resource = resource;
        if (this.hooks.onStop) this.cleanups.setOnStop(() => this.call('onStop'));
        this.send({ type: 'started' });
      },
      (error) => {
        if (this.missed('start')) this.log.debug(errorFields(error), 'onStart failed after its deadline');
        else this.failUnlessAborted(error, 'start');
      },
    );
  }

  override reportStartTimeout(): void {
    this.keep(
      this.timeout(
        'start',
        this.member.blueprint.startTimeout,
        this.work.labels.filter((label) => label !== UNNAMED_WORK),
      ),
    );
    this.work.end('onStart');
  }

  override becomeReady(): void {
    // First, so that what `serve` sets up before its first await is there for dependents.
    if (this.hooks.serve) this.serve();
    super.becomeReady();
  }

  private serve(): void {
    this.work.run(
      'serve',
      () => this.call('serve'),
      () => {
        if (this.isActive)
          this.fail(new Error('serve returned before its signal aborted'), 'serve', 'ERR_EXITED');
      },
      (error) => this.failUnlessAborted(error, 'serve'),
    );
  }

  protected async runReload(): Promise<ServiceError[]> {
    if (!this.hooks.onReload) return [];
    if (this.work.has('onReload')) {
      return this.recover(
        this.error('reload', new Error('the reload before it has not ended'), 'ERR_TIMEOUT'),
      );
    }
    const { startTimeout } = this.member.blueprint;
    const reloaded = new Promise<ServiceError[]>((resolve) => {
      this.endReload = () => resolve([]);
      this.work.run(
        'onReload',
        () => this.call('onReload'),
        this.endReload,
        (error) => resolve(this.lifetime.caused(error) ? [] : this.recover(this.error('reload', error))),
      );
    });
    return withDeadline(this.tree.clock, startTimeout, reloaded, () =>
      this.recover(this.timeout('reload', startTimeout, ['onReload'])),
    );
  }

  /** An error that the service survives. Met while stopping, it is part of the outcome. */
  protected recover(error: ServiceError): ServiceError[] {
    if (this.isActive) this.report(error);
    else this.keep(error);
    return [error];
  }

  override async check(hook: 'isAlive' | 'isReady'): Promise<boolean> {
    if (!this.hooks[hook]) return true;
    this.checks ??= {};
    this.checks[hook] ??= new HealthCheck(this, hook, (ctx) => this.call(hook, ctx), this.checkTimeout);
    return this.checks[hook].ask();
  }

  get livenessInterval(): number {
    return this.member.blueprint.liveness?.interval ?? Infinity;
  }

  checkLiveness(): void {
    this.liveness ??= new Liveness(this);
    void this.liveness.check();
  }

  defer(cleanup: Cleanup, label = 'a deferred cleanup'): void {
    if (typeof cleanup === 'function') {
      this.cleanups.defer(label, () => this.runHook('cleanup', () => cleanup({ force: this.isForced })));
      return;
    }
    const methods: Partial<Disposable & AsyncDisposable> = cleanup ?? {};
    const dispose = methods[Symbol.asyncDispose] ?? methods[Symbol.dispose];
    if (!dispose) throw invalid(`defer() takes a function or a disposable, not ${show(cleanup)}.`);
    this.cleanups.defer(label, () => this.runHook('cleanup', () => dispose.call(cleanup)));
  }

  waitUntil(work: PromiseLike<unknown>, label = UNNAMED_WORK): void {
    if (!isThenable(work)) throw invalid(`waitUntil() takes a promise, not ${show(work)}.`);
    this.work.run(
      label,
      () => work,
      ignore,
      (error) => this.failUnlessAborted(error),
    );
  }

  spawn(logic: AnyActorLogic, settings: SpawnSettings = {}): AnyActor {
    checkFields('spawn()', { logic }, { logic: logicField });
    checkFields('spawn()', settings, spawnFields);
    return this.createActor(logic, settings).start();
  }

  /** A child that has yet to start. `handles` fill the places that a snapshot keeps for them. */
  createActor(logic: AnyActorLogic, settings: SpawnSettings, handles: Handles = new Map()): AnyActor {
    if (this.state === 'stopped')
      throw stoppedError(`${this.member.path} cannot spawn an actor: it has stopped.`);
    this.spawned ??= new Spawned(this);
    const actor = this.spawned.create(logic, settings, handles);
    const complete = this.cleanups.defer('an actor', () => this.asOwnWork('cleanup', () => actor.stop()));
    actor.subscribe({ complete, error: (error) => this.failUnlessAborted(error) });
    return actor;
  }

  /** `waitUntil` without a promise: `onStop` waits until the function that this returns is called. */
  hold(label: string): () => void {
    this.work.begin(label);
    return () => this.work.end(label);
  }

  failUnlessAborted(error: unknown, phase?: Phase, code?: ErrorCode): void {
    if (!this.lifetime.caused(error)) this.fail(error, phase, code);
  }

  /** `ctx.report`. Work that is still being finished after the abort counts as serving. */
  survive(error: unknown, phase?: Phase): void {
    if (this.lifetime.caused(error)) return;
    const now = this.state === 'starting' ? 'start' : this.cleanups.waitingFor ? 'stop' : 'serve';
    this.report(this.error(phase ?? now, error));
  }

  override isKnown(cause: unknown): boolean {
    return this.lifetime.caused(cause) || super.isKnown(cause);
  }

  private failToStop(error: unknown): void {
    if (!this.lifetime.caused(error)) this.keep(this.error('stop', error));
  }

  override abort(): void {
    super.abort();
    this.asOwnWork('an abort listener', () => this.abortSignals(`${this.member.path} is stopping`));
  }

  protected abortSignals(why: string): void {
    this.lifetime.abort(why);
    this.checks?.isAlive?.close(why);
    this.checks?.isReady?.close(why);
  }

  override cleanUp(): void {
    super.cleanUp();
    // The code that asked for the stop may be a hook of ours, whose work is known only once it returns.
    queueMicrotask(() => {
      if (!this.isForced) this.work.whenIdle(() => this.runCleanups());
    });
  }

  forceCleanUp(): void {
    this.work.whenIdle(undefined);
    this.runCleanups();
  }

  private runCleanups(): void {
    void this.cleanups.drain(() => this.send({ type: 'cleanedUp' }));
  }

  giveUp(): void {
    if (!this.missed('stop')) this.keep(this.timeout('stop', this.member.blueprint.forceTimeout));
    this.cleanups.flush();
    // A cleanup that throws at once still belongs in the output.
    queueMicrotask(() => this.send({ type: 'cleanedUp' }));
  }

  override finish(): void {
    this.endReload?.();
    super.finish();
  }

  private missed(phase: Phase): boolean {
    return [...this.errors].some((error) => error.code === 'ERR_TIMEOUT' && error.phase === phase);
  }

  override hint(): string | undefined {
    return hintFor(this.waitingFor(), {
      hasOnStop: this.hooks.onStop !== undefined,
      gaveThenable: this.gaveThenable,
    });
  }

  waitingFor(): string[] {
    const { waitingFor } = this.cleanups;
    return waitingFor ? [waitingFor] : this.work.labels;
  }
}
