import type { ServiceError } from '../base/errors.ts';
import type { Records } from '../base/lock.ts';
import type { Blueprint } from './blueprint.ts';
import type { ServiceInfo } from './observing.ts';
import type { Running, Supervisor } from './running.ts';
import type { AnyService } from './types.ts';

/** Why a member that could start does not. */
export type Hold = 'turn' | 'backoff' | 'failed' | 'removed' | 'standby';

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

const NOBODY: ReadonlySet<Member> = new Set();

/** A service's place in one tree. It outlasts the instances that run in it. */
export class Member {
  readonly path: string;
  /** By name, in list order. Only an orchestrator has them. */
  readonly children?: Map<string, Member>;
  /** By name: copies of the services that it runs in another process. They are shown, and never started or stopped from here. */
  guests?: Map<string, Member>;
  needs: Member[] = [];
  private neededBy?: Set<Member>;

  /** Set from when it starts until it has stopped. */
  instance?: Running;
  hold?: Hold;
  /** Its instance is ready and may be handed to dependents. */
  available = false;
  /** Its instance has been dismissed, and is told to stop once `runningDependents` is zero. */
  dismissed = false;
  /** Counters, so that no event has to scan a long list. */
  unavailableNeeds = 0;
  runningDependents = 0;

  restarts = 0;
  /** The restarts that count towards `restart.max`. */
  failures = 0;
  restartDelay = 0;
  /** The tree fills it in from its events. A wrapper shares it with its child. */
  readonly history: Pick<Writable<ServiceInfo>, 'lastError' | 'lastTick' | 'lastStall'>;
  /** Of a singleton's child: the number of the turn that it runs in. */
  fence?: number;
  /** Of a singleton's child: what its lock keeps, for that turn. */
  records?: Records;
  /** Why it is held as `failed`. */
  finalErrors?: ServiceError[];
  /** It is optional, and it or something that it needs has failed: no start waits for it. */
  isUnawaited = false;
  /** It was added to a running host and has yet to be ready. */
  isBeingAdded = false;
  /** It came from `add`, so an update that does not list it leaves it. */
  wasAdded = false;
  /** An update is taking it out, perhaps for another at its path. */
  isLeaving = false;
  isPaused = false;
  /** It is paused, or needs or is inside one that is. */
  isOnPause = false;

  constructor(
    /** An update gives an orchestrator that runs on its new definition. */
    public service: AnyService,
    public blueprint: Blueprint,
    readonly parent?: Member,
    rootPath = service.name,
  ) {
    this.path = parent?.blueprint.wraps ? parent.path : parent ? `${parent.path}/${service.name}` : rootPath;
    this.history = parent?.blueprint.wraps ? parent.history : {};
    this.children = blueprint.services && new Map();
  }

  get dependents(): ReadonlySet<Member> {
    return this.neededBy ?? NOBODY;
  }

  /** Makes it a dependent of each of its needs. */
  link(): void {
    for (const need of this.needs) {
      need.neededBy ??= new Set();
      need.neededBy.add(this);
    }
  }

  unlink(): void {
    for (const need of this.needs) need.neededBy?.delete(this);
  }

  forgetDependents(): void {
    this.neededBy = undefined;
  }

  get supervisor(): Supervisor<Member> | undefined {
    return this.parent?.instance as Supervisor<Member> | undefined;
  }

  /** What is shown directly under it. */
  get below(): ReadonlyMap<string, Member> | undefined {
    return this.children ?? this.guests;
  }

  /** Of a guest: the service of this process that it runs in. */
  get runsIn(): Member | undefined {
    return this.parent?.runsIn ?? (this.parent?.guests && this.parent);
  }

  /** What this wraps, or else itself. */
  get inner(): Member {
    return (this.blueprint.wraps && this.children?.values().next().value?.inner) || this;
  }

  /** The singleton that wraps this, and has its place among its siblings; or else itself. */
  get outer(): Member {
    return this.parent?.blueprint.wraps === 'singleton' ? this.parent : this;
  }

  /** The nearest singleton around it. */
  get singleton(): Member | undefined {
    return this.parent?.blueprint.wraps === 'singleton' ? this.parent : this.parent?.singleton;
  }

  /** A singleton around it is ready, and is not or not yet running its child. */
  get isStandingBy(): boolean {
    const { singleton } = this;
    if (!singleton?.instance) return singleton?.isStandingBy ?? false;
    return singleton.instance.state === 'ready' && singleton.inner.instance?.state !== 'ready';
  }

  /** A root is never optional: nothing would be left to run. */
  get isOptional(): boolean {
    return this.blueprint.optional === true && this.parent !== undefined && !this.parent.blueprint.wraps;
  }

  /** Its orchestrator is ready without it, and outlives its failure. */
  get isExpendable(): boolean {
    return this.isOptional || this.isBeingAdded || this.isOnPause || this.hold === 'removed';
  }

  get isContained(): boolean {
    return this.blueprint.contain ?? this.parent?.isContained ?? false;
  }

  get isBeingRemoved(): boolean {
    return this.hold === 'removed' || this.parent?.isBeingRemoved === true;
  }

  /** As `walkWithGuests`, with each wrapper and its child as one service. */
  visible(): Member[] {
    return [...this.walkWithGuests()].filter((member) => member === member.inner);
  }

  /** This member and all below it, parents first. */
  *walk(): Generator<Member> {
    yield this;
    if (this.children) for (const child of this.children.values()) yield* child.walk();
  }

  *walkWithGuests(): Generator<Member> {
    yield this;
    for (const member of this.below?.values() ?? []) yield* member.walkWithGuests();
  }
}
