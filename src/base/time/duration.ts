import ms from 'ms';

/** Milliseconds, or a string with a unit: `'250ms'`, `'5s'`, `'1.5 h'`, `'30d'`. */
export type Duration = number | string;

/** Milliseconds, or NaN for what is no duration. `'5'` is none: it could mean seconds. */
export function parseDuration(value: unknown): number {
  if (typeof value === 'number') return value;
  if (value === '0') return 0;
  if (typeof value !== 'string' || !/[a-z]$/i.test(value)) return Number.NaN;
  return ms(value as ms.StringValue) ?? Number.NaN;
}

export function toMs(duration: Duration | undefined, fallback: number): number {
  return duration === undefined ? fallback : parseDuration(duration);
}

export function formatDuration(time: number): string {
  if (time < 999.5) return `${Math.round(time)} ms`;
  return time < 120_000 ? `${Number((time / 1000).toFixed(1))} s` : ms(time, { long: true });
}
