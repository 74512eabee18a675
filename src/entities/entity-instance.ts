import type { AnyStateMachine } from 'xstate';
import type { Census } from '../../viz/model.ts';
import { attempt, deferred } from '../base/async/promises.ts';
import { hasBrand, STORE } from '../base/brands.ts';
import { codedError, describe, invalid, stoppedError } from '../base/errors.ts';
import { checkFields, didYouMean, field, isRecord } from '../base/spec/fields.ts';
import { withDeadline } from '../base/time/clock.ts';
import { formatDuration, toMs } from '../base/time/duration.ts';
import { ServiceInstance, type UntypedHooks } from '../kinds/service-instance.ts';
import type { Member } from '../tree/member.ts';
import type { Tree } from '../tree/tree.ts';
import type { Needs } from '../tree/types.ts';
import type { AnyEntities } from './calls.ts';
import { Replica } from './replica.ts';
import { memoryTable } from './stores/memory.ts';
import type { Table } from './stores/store.ts';
import type { EntityServiceSpec } from './types.ts';

export type EntitySettings = EntityServiceSpec<AnyStateMachine, Needs>;

const QUERY_TIMEOUT = 10_000;
const LATE = Symbol('late');

/** A stop keeps this much of its time, or half if that is less, to hand over the promises that have not ended. */
const TIME_TO_HAND_OVER = 1000;

const METHODS = ['create', 'send', 'get', 'waitFor', 'list', 'delete'] as const;

const implementations = field('an object', isRecord);
const PROVIDED = {
  actions: implementations,
  actors: implementations,
  guards: implementations,
  delays: implementations,
};

/** Under test, the tables of each host, which outlast a restart of their service. */
const memoryTables = new WeakMap<Tree, Map<string, Table>>();

/** One run of an `entityService`: it opens the store, and starts and stops a replica. */
export class EntityInstance extends ServiceInstance {
  private replica?: Replica;

  constructor(
    tree: Tree,
    member: Member,
    private readonly settings: EntitySettings,
  ) {
    super(tree, member, { ...settings, onStart: () => this.open() } as UntypedHooks);
  }

  census(): Census | undefined {
    return this.state === 'ready' ? this.replica?.reports.census() : undefined;
  }

  private async open(): Promise<AnyEntities> {
    const { ctx, settings } = this;
    const table = this.tree.seams.keepsEntitiesInMemory ? this.tableInMemory() : await this.openTable();
    ctx.signal.throwIfAborted();

    // Before `provide`, so that an actor can call other entities of this service.
    const call = (method: (typeof METHODS)[number], args: unknown[]): unknown => {
      if (!this.replica) throw invalid(`${method}() cannot be called until "provide" has returned.`);
      return Reflect.apply(this.replica.calls[method], this.replica.calls, args);
    };
    this.resource = Object.fromEntries(
      METHODS.map((method) => [method, (...args: unknown[]) => call(method, args)]),
    );
    const provided = settings.provide ? settings.provide(ctx as never) : {};
    checkFields('What "provide" returned', provided, PROVIDED);
    checkSpelling(provided, settings.machine);

    const replica = new Replica(this, table, {
      machine: settings.machine.provide(provided),
      migrate: settings.migrate ?? {},
      keepDone: toMs(settings.keepDone, Infinity),
      concurrency: settings.concurrency ?? 100,
      lease: toMs(settings.lease, 10_000),
    });
    this.replica = replica;
    this.deferStop(replica);
    return this.resource as AnyEntities;
  }

  override becomeReady(): void {
    this.replica?.start();
    super.becomeReady();
  }

  protected override abortSignals(why: string): void {
    super.abortSignals(why);
    this.replica?.close();
  }

  /** Cleanups run last to first, and a forced stop goes on to the next at once. */
  private deferStop(replica: Replica): void {
    const { ctx } = this;
    const impatience = deferred();
    ctx.defer(() => {
      impatience.resolve();
      return replica.handOver();
    }, 'its store');
    ctx.defer(() => {
      const left = ctx.host.describe(ctx.path)?.timeLeftMs ?? 0;
      const finished = Promise.race([replica.finish(), impatience.promise]);
      return (
        ctx.force ||
        withDeadline(this.tree.clock, Math.max(left - TIME_TO_HAND_OVER, left / 2), finished, () => {})
      );
    }, 'its invoked actors');
  }

  private tableInMemory(): Table {
    const tables = memoryTables.get(this.tree) ?? new Map<string, Table>();
    const table = tables.get(this.member.storedName) ?? memoryTable();
    memoryTables.set(this.tree, tables.set(this.member.storedName, table));
    return table;
  }

  private async openTable(): Promise<Table> {
    const { ctx, member } = this;
    const store = await this.settings.store(ctx);
    // The value is not shown, as it is likely a pool.
    if (!hasBrand(store, STORE)) throw invalid('"store" must return postgresStore(…) or sqliteStore(…).');
    return store[STORE]({
      service: member.storedName,
      ask: (task) => this.ask(task),
      defer: (cleanup) => ctx.defer(cleanup, 'its store'),
    });
  }

  private async ask<T>(task: () => T | PromiseLike<T>): Promise<T> {
    // After a forced stop, the store is closed while turns may still be queued.
    if (this.state === 'stopped') throw stoppedError(`${this.member.path} has stopped.`);
    const answer = attempt(() =>
      this.tree.inHostContext(() => this.around('query', task, () => ({ untraced: true })) as T),
    );
    try {
      const result = await withDeadline<T | typeof LATE>(this.tree.clock, QUERY_TIMEOUT, answer, () => LATE);
      if (result === LATE) throw new Error(`no answer in ${formatDuration(QUERY_TIMEOUT)}`);
      return result;
    } catch (cause) {
      throw codedError('ERR_STORE', `the store of ${this.member.path} has failed: ${describe(cause)}`, {
        cause,
      });
    }
  }
}

/** XState takes any name, and would run the placeholder that a misspelt one was to replace. */
function checkSpelling(provided: object, { implementations }: AnyStateMachine): void {
  for (const [kind, given = {}] of Object.entries(provided)) {
    const known = Object.keys(Reflect.get(implementations, kind));
    const notGiven = known.filter((name) => !(name in given));
    for (const name of Object.keys(given)) {
      const question = known.includes(name) ? '' : didYouMean(name, notGiven);
      if (question)
        throw invalid(`"provide" returned ${kind}.${name}, which the machine does not have.${question}`);
    }
  }
}
