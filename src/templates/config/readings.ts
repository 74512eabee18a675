/** What else a value may mean, as people type them. Each is tried only after the schema has refused the last. */
import { describe } from '../../base/errors.ts';
import { isInexact, type Origin } from './entries.ts';

export interface Readings {
  /** The value as it was given comes first. */
  readonly values: readonly unknown[];
  /** Why text that looks like JSON has no such reading. */
  readonly fault?: string;
}

// Neither 0644 nor 1,500: each means different numbers to different people.
const NUMBER = /^[+-]?((0|[1-9]\d*)(\.\d+)?|\.\d+)(e[+-]?\d+)?$/i;

function scalarsOf(text: string): unknown[] {
  const word = text.trim();
  const values: unknown[] = [];
  if (NUMBER.test(word) && !isInexact(Number(word))) values.push(Number(word));
  if (/^(true|yes|on|1)$/i.test(word)) values.push(true);
  if (/^(false|no|off|0)$/i.test(word)) values.push(false);
  return values;
}

/** `origin` is that of this very value, and not of an object around it. */
export async function readingsOf(value: unknown, origin: Origin | undefined): Promise<Readings> {
  const text =
    origin?.source ?? (typeof value === 'string' || typeof value === 'number' ? String(value) : '');
  const values = [value, ...(origin?.source === undefined ? [] : [text]), ...scalarsOf(text)];
  const word = text.trim();
  if (origin?.variable && /^([[{"]|null$)/.test(word)) {
    const { parseJson } = await import('./json.ts');
    try {
      const parsed = parseJson('its value', word, new Map());
      // `docker run --env-file` leaves the quotes on.
      values.push(parsed, ...(typeof parsed === 'string' ? scalarsOf(parsed) : []));
    } catch (error) {
      return { values, fault: describe(error).replace(/^its value:\d+: /, '') };
    }
  }
  return { values: [...new Set(values)] };
}
