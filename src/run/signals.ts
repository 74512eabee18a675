import { constants } from 'node:os';
import type { Logger } from 'pino';
import type { Host } from '../host/host.ts';

// One Ctrl-C under npm arrives twice.
const ECHO_WINDOW = 500;

/** SIGINT and SIGTERM stop the host, a later one forces it, and SIGHUP reloads. Returns the undo. */
export function handleSignals(host: Host, log: Logger, onForce: (exitCode: number) => void): () => void {
  let window: NodeJS.Timeout | undefined;
  let mayForce = false;

  function stop(signal: 'SIGINT' | 'SIGTERM'): void {
    if (mayForce) {
      log.warn(`${signal} again: forcing the stop`);
      onForce(128 + constants.signals[signal]);
      void host.stop({ force: true });
    } else if (!window) {
      log.info(`received ${signal}; another one forces the stop`);
      // The extra turn lets an echo that a busy event loop has kept waiting be seen as one.
      window = setTimeout(() => setImmediate(() => (mayForce = true)), ECHO_WINDOW);
      void host.stop();
    }
  }

  async function reload(): Promise<void> {
    log.info('received SIGHUP: reloading');
    const { errors } = await host.reload();
    log.info(errors.length > 0 ? `reloaded, with ${errors.length} failed` : 'reloaded');
  }

  process.on('SIGINT', stop).on('SIGTERM', stop).on('SIGHUP', reload);
  return () => {
    clearTimeout(window);
    process.off('SIGINT', stop).off('SIGTERM', stop).off('SIGHUP', reload);
  };
}
