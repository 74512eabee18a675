import { errorFields } from '../base/log/error-fields.ts';
import { throttled } from '../base/log/throttle.ts';
import type { RunLog } from '../base/run-log.ts';
import { systemClock } from '../base/time/clock.ts';
import type { Tree } from '../tree/tree.ts';
import type { Attribution } from './attribution.ts';
import { handleStrays, type StrayKind } from './uncaught.ts';

/** Hands uncaught exceptions and unhandled rejections to the host. Returns the undo. */
export function handleCrashes(tree: Tree, log: RunLog, attribution?: Attribution): () => void {
  const take = handleStrays(tree);
  // A broken log can raise an error for each line, this one too.
  const logLate = throttled<{ cause: unknown; service: string }>(systemClock, ({ cause, service }, suffix) =>
    log.error(errorFields(cause), `uncaught error of ${service} after the host had stopped${suffix}`),
  );

  function crash(cause: unknown, kind: StrayKind): void {
    const origin = attribution?.originOf(cause);
    if (tree.root.instance) take({ cause, kind, origin });
    else if (!origin?.run.isKnown(cause))
      logLate({ cause, service: origin?.member.path ?? 'no known service' });
  }

  // Under --unhandled-rejections=strict, a rejection comes as an exception first, and then as itself.
  const onException = (error: unknown, from: string): void => {
    if (from !== 'unhandledRejection' || !isStrict())
      crash(error, from === 'unhandledRejection' ? 'unhandled rejection' : 'uncaught exception');
  };
  const onRejection = (error: unknown): void => crash(error, 'unhandled rejection');
  process.on('uncaughtException', onException).on('unhandledRejection', onRejection);
  return () => void process.off('uncaughtException', onException).off('unhandledRejection', onRejection);
}

const isStrict = (): boolean =>
  /unhandled[-_]rejections[= ]strict/.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`);
