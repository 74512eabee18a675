/** Turns named delays into numbers. JSON has no place for their values, and XState fires an unknown name at once. */
import type { AnyStateNodeConfig } from 'xstate';
import { DEFAULT_DELAYS } from '../machines/default-delays.ts';
import { STATES } from '../machines/lifecycle.ts';
import type { Chart } from './chart.ts';

/** The longest wait that `setTimeout` takes, about 25 days. Given more, or `Infinity`, it fires at once. */
const LONGEST = 2 ** 31 - 1;

/** Ours are known by their shape: each entry point has its own copy of them, and a user may pick the same id. */
function defaultsOf({ id, states = {} }: AnyStateNodeConfig): Readonly<Record<string, number>> | undefined {
  const isOurs = Object.keys(states).join() === STATES.join() && states.ready?.entry === 'becomeReady';
  return isOurs ? Object.entries(DEFAULT_DELAYS).find(([chart]) => chart === id)?.[1] : undefined;
}

export interface Delay {
  /** The key under `after` in the machine. */
  readonly name: string;
  readonly ms: number;
  /** What `ms` leaves out, such as the name of the delay. */
  readonly description?: string;
}

/** The delays of one state, each with a number of its own, as two keys of an object cannot be equal. */
export function numberDelays(
  names: readonly string[],
  chart: Chart & { config: AnyStateNodeConfig },
): Delay[] {
  const sources = [chart.delays, chart.implementations?.delays, defaultsOf(chart.config)];
  const known = (name: string): number | undefined => {
    if (!Number.isNaN(Number(name))) return Number(name);
    const value = sources.map((source) => source?.[name]).find((given) => typeof given === 'number');
    return Number.isNaN(value) ? undefined : value;
  };
  // Equal delays are set 1 ms apart below, which must not take the last one past LONGEST.
  const ceiling = LONGEST - (names.length - 1);
  let previous = -Infinity;
  return names
    .map((name) => ({ name, value: known(name) }))
    .toSorted((a, b) => Math.min(a.value ?? ceiling, ceiling) - Math.min(b.value ?? ceiling, ceiling))
    .map(({ name, value }) => {
      const wanted = Math.min(value ?? ceiling, ceiling);
      const ms = wanted > previous ? wanted : previous + 1;
      previous = ms;
      return { name, ms, description: describe(name, value, ms) };
    });
}

function describe(name: string, value: number | undefined, ms: number): string | undefined {
  if (value === undefined) return `${name} (set at run time)`;
  if (value === Infinity) return `${name} (never)`;
  if (Number(name) === value) return value === ms ? undefined : `${value} ms`;
  return value === ms ? name : `${name} (${value} ms)`;
}
