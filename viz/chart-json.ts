import { type Chart, resolveChart } from './chart.ts';
import { nameOf } from './chart-names.ts';

/**
 * A chart as XState JSON, which Stately's editor imports and `createMachine` accepts.
 *
 * @example
 * writeFileSync('mailer.json', JSON.stringify(toStatelyJson(mailer)));
 */
export function toStatelyJson(chart: Chart): Record<string, unknown> {
  const json = JSON.stringify(resolveChart(chart).config, (key, value) => {
    if (typeof value !== 'function') return value;
    return ['context', 'output', 'input', 'params'].includes(key) ? undefined : nameOf(value);
  });
  return JSON.parse(json);
}
