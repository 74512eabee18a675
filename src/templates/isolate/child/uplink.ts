/** The child's way to its host. */
import { writeSync } from 'node:fs';
import { type Logger, pino } from 'pino';
import { toFrame } from '../frames.ts';
import { FD, type ToHost } from '../messages.ts';

/**
 * Blocks while the pipe is full. So the child queues nothing, and what it said before a crash or an endless
 * loop arrives. Throws if the message cannot be written.
 */
export function tell(message: ToHost): void {
  const frame = toFrame(message);
  try {
    for (let at = 0; at < frame.length; ) at += writeSync(FD.toHost, frame, at);
  } catch {
    dieWithHost();
  }
}

/** The guardian does this too, and also for a child that is blocked. */
export function dieWithHost(): void {
  process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL');
}

/** The host's logger adds the time and its own bindings. */
export function createRelayedLogger(level: string): Logger {
  // With this symbol, pino sets `lastObj` to what each call was given.
  const stream = {
    [pino.symbols.needsMetadataGsym]: true,
    lastObj: undefined as object | undefined,
    write: (json: string) => tell({ type: 'log', json, marks: marksOn(stream.lastObj ?? {}) }),
  };
  return pino(
    { level, base: null, timestamp: false, formatters: { level: (name) => ({ level: name }) } },
    stream,
  );
}

/** Such as which fields the message already tells, for a pretty log. */
function marksOn(fields: object): [string, string[]][] {
  return Object.getOwnPropertySymbols(fields).flatMap((symbol): [string, string[]][] => {
    const [name, value] = [Symbol.keyFor(symbol), Reflect.get(fields, symbol)];
    return name?.startsWith('statehost.') && Array.isArray(value) ? [[name, value]] : [];
  });
}
