import type { AnyStateMachine } from 'xstate';
import type { Deadlines } from '../../machines/lifecycle.ts';
import type { Instance } from '../actor/instance.ts';
import type { Backoff } from '../base/backoff.ts';
import type { Member } from './member.ts';
import type { AnyService, Lock, Needs } from './types.ts';

// A registered symbol, because a loader can hand a program a second copy of this library.
export const BLUEPRINT: unique symbol = Symbol.for('statehost.blueprint');

export const WRAP: unique symbol = Symbol.for('statehost.wrap');

export const NO_DEADLINES: Deadlines = {
  startTimeout: Infinity,
  stopTimeout: Infinity,
  forceTimeout: Infinity,
};

export interface RestartPolicy extends Backoff {
  readonly max: number;
  readonly resetAfter: number;
}

/** A checked spec: all that is needed to place a service in a tree and run it. */
export interface Blueprint extends Deadlines {
  readonly name: string;
  readonly needs: Needs;
  readonly restart?: RestartPolicy;
  readonly optional?: boolean;
  /** Shared by every service of its kind. */
  readonly machine: AnyStateMachine;
  /** The children, when this is an orchestrator. */
  readonly services?: readonly AnyService[];
  readonly sequential?: boolean;
  /** It does one job around its only child, and shares that child's path. */
  readonly wraps?: 'root' | 'singleton';
  readonly singleton?: Lock;
  readonly drainDelay?: number;
  instantiate(member: Member): Instance;
}

export function isService(value: unknown): value is AnyService {
  return typeof value === 'object' && value !== null && BLUEPRINT in value;
}
