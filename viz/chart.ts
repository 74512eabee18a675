import type { AnyStateNodeConfig } from 'xstate';

/** A machine, or a service, which stands for the chart that it runs. */
export interface Chart {
  readonly config?: unknown;
  /** What `setup()` or `provide()` gave a machine. Only its delays are read. */
  readonly implementations?: { readonly delays?: Readonly<Record<string, unknown>> };
  /** The values of the named delays in `config`, in ms. NaN for one that is known only at run time. */
  readonly delays?: Readonly<Record<string, number>>;
  /** The chart to draw in place of this one, with its own delays. Logic that is no machine is passed over. */
  readonly chart?: Chart;
}

// The `config` of a promise, a callback or a reducer is a function.
const isMachine = (chart: Chart | undefined): chart is Chart & { config: AnyStateNodeConfig } =>
  typeof chart?.config === 'object' && chart.config !== null;

/** Follows `chart` to the machine that is to be drawn. */
export function resolveChart(chart: Chart): Chart & { readonly config: AnyStateNodeConfig } {
  const inner = chart?.chart;
  if (inner && inner !== chart && (inner.chart || isMachine(inner))) return resolveChart(inner);
  if (!isMachine(chart)) throw new TypeError('Expected a service, or an XState machine.');
  return chart;
}
