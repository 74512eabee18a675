import { createRequire } from 'node:module';
import { type Logger, pino } from 'pino';

export type LogFormat = 'json' | 'pretty';

/** What stdout refuses (a full disk, a terminal that hung up) is held up to here, then dropped. */
const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;

/** Logs to stdout. Each line is written before the call returns, so none is lost at exit. */
export function createLogger(format: LogFormat, level = 'info'): Logger {
  const stdout = pino.destination({ fd: 1, sync: true, maxLength: MAX_UNWRITTEN_BYTES });
  // A log that cannot be written is no reason to end the program.
  stdout.on('error', () => {});
  if (format === 'json') return pino({ level }, stdout);

  const { prettyFactory }: typeof import('pino-pretty') = createRequire(import.meta.url)('pino-pretty');
  const prettify = prettyFactory({
    ignore: 'pid,hostname,service,durationMs,delayMs,url,waitingFor,errors,phase,code,stack',
    messageFormat: (line, key) =>
      [line.service && `${line.service}: `, line[key], line.stack && `\n${line.stack}`]
        .filter(Boolean)
        .join(''),
  });
  return pino({ level }, { write: (line) => stdout.write(prettify(line)) });
}

export const defaultFormat = (): LogFormat => (process.stdout.isTTY ? 'pretty' : 'json');

let silent: Logger | undefined;

export function silentLogger(): Logger {
  silent ??= pino({ level: 'silent' }, { write() {} });
  return silent;
}
