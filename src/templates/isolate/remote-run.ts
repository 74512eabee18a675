import type { AnyActorRef, AnyEventObject } from 'xstate';
import type { State } from '../../../machines/lifecycle.ts';
import type { ServiceError } from '../../base/errors.ts';
import type { Member } from '../../tree/member.ts';
import type { Running } from '../../tree/running.ts';
import type { Tree } from '../../tree/tree.ts';
import { type Check, type Condition, type Key, keyOf } from './messages.ts';

/** The run of an isolated service, through which its guests reach their process. */
export interface Gateway {
  readonly tree: Tree;
  readonly actor: AnyActorRef;
  checkGuest(key: Key, hook: Check): Promise<boolean>;
  reloadGuest(key: Key): Promise<ServiceError[]>;
  wakeGuest(key: Key): void;
}

/** Stands for the run of a service in the child, as last told. */
export class GuestRun implements Running {
  readonly resource = undefined;
  readonly errors = new Set<ServiceError>();
  since = 0;

  constructor(
    private readonly gateway: Gateway,
    private readonly member: Member,
    public told: NonNullable<Condition['run']>,
  ) {}

  /** Its own actor is in the other process, so that of the isolated service stands in. */
  get actor(): AnyActorRef {
    return this.gateway.actor;
  }

  get state(): State {
    return this.told.state;
  }

  get detail(): string | undefined {
    return this.told.detail;
  }

  get nextTickAt(): number | undefined {
    return this.told.nextTickAt;
  }

  get isActive(): boolean {
    return this.state === 'starting' || this.state === 'ready';
  }

  matches(state: Partial<Record<State, string>>): boolean {
    return this.detail !== undefined && state[this.state] === this.detail;
  }

  waitingFor(): string[] {
    return this.told.waitingFor;
  }

  hint(): undefined {}

  check(hook: Check): Promise<boolean> {
    return this.gateway.checkGuest(keyOf(this.member), hook);
  }

  /** Only its own orchestrator stops it. */
  send({ type }: AnyEventObject): void {
    if (type === 'tick') this.gateway.wakeGuest(keyOf(this.member));
  }

  requestReload(): Promise<ServiceError[]> {
    return this.gateway.reloadGuest(keyOf(this.member));
  }

  report(error: ServiceError): void {
    this.gateway.tree.emit({ type: 'error', member: this.member, error });
  }

  keep(error: ServiceError): void {
    this.report(error);
  }

  isKnown(): boolean {
    return false;
  }
}
