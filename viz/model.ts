/** What a host tells its dashboard, and what the dashboard may ask. Times are ms on the host's clock. */
import type { State } from '../machines/lifecycle.ts';

/** A service as defined. */
export interface ServiceNode {
  path: string;
  name: string;
  /** The id of its chart, such as `tickService`. */
  kind: string;
  parent?: string;
  needs: string[];
  optional: boolean;
  restart: boolean;
  singleton: boolean;
  sequential: boolean;
}

/** `to` is missing while it lasts. */
export interface Span {
  from: number;
  to?: number;
}

export interface ServiceView extends ServiceNode {
  state: State;
  detail?: string;
  waitingFor: string[];
  restarts: number;
  errors: number;
  ticks: number;
  lastTick?: { took: number; ok: boolean };
  /** Its part in the host's start-up, and its stop, if it has not started again since. */
  start?: Span;
  stop?: Span;
}

export interface ErrorView {
  at: number;
  code: string;
  message: string;
  /** The stack of each cause in turn. */
  causes: string[];
}

export interface History {
  /** Oldest first. `state` is a path such as `ready.idle`. */
  transitions: { at: number; event: string; state: string }[];
  errors: ErrorView[];
}

export interface ChartState {
  /** A path such as `ready.idle`. */
  id: string;
  name: string;
  isInitial: boolean;
  isFinal: boolean;
  states: ChartState[];
  /** `to` is missing for one that only runs actions. */
  transitions: { to?: string; event: string; guard?: string; actions: string[] }[];
}

export type Command = 'tick' | 'reload' | 'restart';

export type ToHost = { type: 'select'; path: string } | { type: 'command'; command: Command; path: string };

export type ToDashboard =
  | { type: 'hello'; control: boolean; wallOffset: number }
  | { type: 'services'; now: number; changed: ServiceView[]; removed: string[] }
  | { type: 'selected'; path: string; chart: ChartState[]; history: History }
  | { type: 'result'; text: string };
