import type { Logger } from 'pino';

const LEVELS = ['info', 'warn', 'error', 'fatal'] as const;

export type RunLog = Record<(typeof LEVELS)[number], (fields: object, message: string) => void>;

/** A log that throws must not keep a signal from stopping the host, or the process from ending. */
export function safely(logger: Logger): RunLog {
  const method = (level: keyof RunLog) => (fields: object, message: string) => {
    try {
      logger[level](fields, message);
    } catch {
      console.error(`statehost: ${message}`);
    }
  };
  return Object.fromEntries(LEVELS.map((level) => [level, method(level)])) as RunLog;
}
