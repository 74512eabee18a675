/** The whole contract between statehost and the author of an `entityService`. */
import type {
  AnyStateMachine,
  EventFromLogic,
  InputFrom,
  MachineContext,
  SnapshotFrom,
  StateValue,
} from 'xstate';
import type { Duration } from '../base/time/duration.ts';
import type { CommonSpec, Hooks, Needs, NoNeeds, ServiceContext, StartContext } from '../tree/types.ts';
import type { EntityStore } from './stores/store.ts';

/** Why a timer or an invocation of an entity is being tried again. */
export interface Failure {
  readonly message: string;
  /** How often it has failed in a row. */
  readonly attempts: number;
}

export interface ListOptions<State = StateValue> {
  /** What `snapshot.matches` takes, such as `'unpaid'` or `{ open: 'paying' }`. */
  state?: State;
  /** Only the entities that are failing, or only those that are not. */
  failing?: boolean;
  /** Default 100, and at most 1,000. */
  limit?: number;
  /** The last key of the page before. */
  after?: string;
}

/**
 * The resource of an `entityService`. A call resolves once what it did is committed.
 *
 * @example
 * await deps.orders.create('a1', { cents: 250 });
 * const { accepted, snapshot } = await deps.orders.send('a1', { type: 'pay' });
 */
export interface Entities<Machine extends AnyStateMachine> {
  /** If the key exists already, nothing changes, and `created` is false. */
  create(
    key: string,
    ...input: undefined extends InputFrom<Machine>
      ? [input?: InputFrom<Machine>]
      : [input: InputFrom<Machine>]
  ): Promise<{ created: boolean; snapshot: SnapshotFrom<Machine> }>;
  /**
   * `accepted` says whether the machine had a transition for the event. Once it has, another call with the same
   * `idempotencyKey` changes nothing.
   */
  send(
    key: string,
    event: EventFromLogic<Machine>,
    options?: { idempotencyKey?: string },
  ): Promise<{ accepted: boolean; snapshot: SnapshotFrom<Machine> }>;
  /** The stored snapshot, or `undefined` for an unknown key. */
  get(key: string): Promise<SnapshotFrom<Machine> | undefined>;
  /** Rejects if the entity ends without passing the test, or after `timeout` (default `'30s'`). */
  waitFor(
    key: string,
    test: (snapshot: SnapshotFrom<Machine>) => boolean,
    options?: { timeout?: Duration },
  ): Promise<SnapshotFrom<Machine>>;
  /** One page of entities, in the order of their keys. */
  list(
    options?: ListOptions<Parameters<SnapshotFrom<Machine>['matches']>[0]>,
  ): Promise<{ key: string; snapshot: SnapshotFrom<Machine>; failure?: Failure }[]>;
  /** Ends its timers and invocations, and runs no exit action. Resolves with false for an unknown key. */
  delete(key: string): Promise<boolean>;
}

/** A snapshot as an older version of the machine stored it. */
export interface OldSnapshot {
  value: StateValue;
  context: MachineContext;
  [field: string]: unknown;
}

type Each<T> = { [Name in keyof T]?: T[Name] };

/** The argument of `machine.provide`. Only when it is spelled out does TypeScript infer the input of an actor in it. */
type Provided<Machine extends AnyStateMachine> = {
  [Kind in 'actions' | 'actors' | 'guards' | 'delays']?: Each<
    NonNullable<Parameters<Machine['provide']>[0][Kind]>
  >;
};

export interface EntityServiceSpec<Machine extends AnyStateMachine, N extends Needs = NoNeeds>
  extends CommonSpec<N>,
    Omit<Hooks<Entities<NoInfer<Machine>>, N>, 'onStart' | 'onStop'> {
  /** An XState machine. Its `version` is stored with each entity. */
  machine: Machine;
  /** Such as `({ deps }) => postgresStore(deps.db)`, or `() => sqliteStore('.data/orders.db')`. */
  store(ctx: StartContext<N>): EntityStore | PromiseLike<EntityStore>;
  /** What `machine.provide` takes: the actions, actors, guards and delays that need `ctx.deps`. */
  provide?(ctx: ServiceContext<Entities<NoInfer<Machine>>, N>): Provided<NoInfer<Machine>>;
  /** For each other version that this replica handles, a function from its snapshot to one of the machine's own version. */
  migrate?: Readonly<Record<string, (snapshot: OldSnapshot) => OldSnapshot>>;
  /** An entity that has reached a final state is deleted after this long. Default: never. */
  keepDone?: Duration;
  /** How many promises, callbacks and observables run at once on each replica. Default 100. */
  concurrency?: number;
  /**
   * After a replica is killed, another runs its invocations this much later at most. Default `'10s'`, and at least `'1s'`.
   * A longer lease rides out longer pauses without a second run.
   */
  lease?: Duration;
}
