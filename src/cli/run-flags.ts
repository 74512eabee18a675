import type { Logger } from 'pino';
import { createLogger, defaultFormat, type LogFormat } from '../base/logger.ts';
import type { RunOptions } from '../run/run.ts';

/** What the command line and the variables say. Each is missing unless it was given. */
export interface RunFlags {
  logLevel?: string;
  logFormat?: LogFormat;
  telemetry?: string;
  drainDelay?: string;
  stallTimeout?: string;
  only?: string[];
  envFile?: string[];
  /** Commander makes it true when the flag is missing. */
  attribution?: boolean;
  inspect?: string | boolean;
  inspectControl?: boolean;
  inspectToken?: string;
  statelyUrl?: string;
}

/** Lays the flags over a program's `runOptions`. */
export function withFlags(own: RunOptions, flags: RunFlags): RunOptions {
  const { telemetry = own.telemetry, drainDelay = own.drainDelay, only = own.only } = flags;
  return {
    ...own,
    telemetry,
    drainDelay,
    only,
    stallTimeout: flags.stallTimeout ?? own.stallTimeout,
    attribution: flags.attribution === false ? false : own.attribution,
    logger: loggerFor(own, flags),
    inspector: inspectorFor(own, flags),
  };
}

/** A logger of the program's can take a level, but not a format. */
function loggerFor({ logger }: RunOptions, { logFormat, logLevel }: RunFlags): Logger | false {
  if (logger === undefined || logFormat || (logLevel && !logger)) {
    return createLogger(logFormat ?? defaultFormat(), logLevel ?? (logger ? logger.level : undefined));
  }
  if (logger && logLevel) logger.level = logLevel;
  return logger;
}

function inspectorFor(
  { inspector }: RunOptions,
  { inspect, inspectControl, inspectToken, statelyUrl }: RunFlags,
): RunOptions['inspector'] {
  if (!(inspectControl || (inspect ?? inspector))) return false;
  const own = typeof inspector === 'object' ? inspector : {};
  return {
    address: typeof inspect === 'string' && inspect !== 'true' ? inspect : own.address,
    control: inspectControl ?? own.control,
    token: inspectToken ?? own.token,
    statelyUrl: statelyUrl ?? own.statelyUrl,
  };
}
