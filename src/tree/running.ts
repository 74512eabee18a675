/** All that the tree asks of a service while it runs. */
import type { AnyActorRef, AnyEventObject } from 'xstate';
import type { State } from '../../machines/lifecycle.ts';
import type { ServiceError } from '../base/errors.ts';

export interface Running {
  readonly actor: AnyActorRef;
  readonly state: State;
  /** Its substate, such as `ticking`. */
  readonly detail: string | undefined;
  /** It is starting or ready. */
  readonly isActive: boolean;
  /** When it entered its state, in the clock's monotonic time. */
  readonly since: number;
  /** When its `stopTimeout` began to run, which a drain delay or its dependents can put off. */
  readonly cleaningSince?: number;
  readonly resource: unknown;
  /** What ended it and what it met while stopping, root cause first. */
  readonly errors: Set<ServiceError>;
  /** The running actors that its own code has spawned, parents first. */
  readonly spawned?: { readonly running: ReadonlySet<AnyActorRef> };
  /** Of a tick service that waits for a time: that time, on the wall clock. */
  readonly nextTickAt?: number;
  matches(state: Partial<Record<State, string>>): boolean;
  /** What holds up its start or stop, in words. */
  waitingFor(): string[];
  /** What to try about that, if it is a known trap. */
  hint(): string | undefined;
  check(hook: 'isAlive' | 'isReady'): Promise<boolean>;
  send(event: AnyEventObject, sender?: Running): void;
  requestReload(): Promise<ServiceError[]>;
  report(error: ServiceError): void;
  /** Reports an error, and makes it part of its output. */
  keep(error: ServiceError): void;
  /** Whether `cause` needs no report: it has had one, or is the echo of an abort. */
  isKnown(cause: unknown): boolean;
}

/** A running orchestrator, as its children see it. */
export interface Supervisor<Child> extends Running {
  spawn(child: Child): void;
  stopChild(child: Child): void;
  /** Lets the orchestrator's start end without this child. */
  stopAwaiting(child: Child): void;
  /** Cancels the child's wait to restart, or to count as stable. */
  cancelTimerOf(child: Child): void;
  /** After an update: its start, if under way, no longer waits for the first, and waits for the second. */
  replaceChildren(gone: readonly Child[], fresh: readonly Child[]): void;
  childIsReady(child: Child): void;
  childIsDown(child: Child): void;
  childHasFailed(child: Child): void;
  childHasStopped(child: Child): void;
}
