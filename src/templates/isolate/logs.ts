import type { Logger } from 'pino';
import { isRecord } from '../../base/spec/fields.ts';
import type { LogLine } from './messages.ts';

/** Logs a line of the child's with the host's logger, whose format, redaction and destinations then apply. */
export function relayLine(logger: Logger, { json, marks }: LogLine): void {
  const { level, msg, ...fields } = JSON.parse(json);
  // pino serialises `err` again, and would take its type from the class of a plain object.
  if (isRecord(fields.err)) Object.setPrototypeOf(fields.err, null);
  for (const [name, value] of marks) fields[Symbol.for(name)] = value;
  const method =
    (['fatal', 'error', 'warn', 'debug', 'trace'] as const).find((name) => name === level) ?? 'info';
  if (msg === undefined) logger[method](fields);
  else logger[method](fields, '%s', msg);
}

/** The child knows only pino's own levels. With another it sends all, and the host's logger chooses. */
export function levelOf(logger: Logger | undefined): string {
  if (!logger) return 'silent';
  return /^(silent|fatal|error|warn|info|debug)$/.test(logger.level) ? logger.level : 'trace';
}
