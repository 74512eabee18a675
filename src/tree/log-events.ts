/** Turns a tree's events into lines that an operator can act on. */
import type { Logger } from 'pino';
import { type Cancel, startTimer } from '../base/clock.ts';
import { formatDuration } from '../base/duration.ts';
import { causesOf, listSome, type ServiceError } from '../base/errors.ts';
import type { Member } from './member.ts';
import type { Tree, TreeEvent } from './tree.ts';
import { heldUpBy } from './waiting.ts';

const REMINDER_INTERVAL = 5000;

export function logEvents(tree: Tree, logger: Logger): void {
  tree.subscribe((event) => logEvent(logger, event));
  remindOfWaits(tree, logger);
}

function logEvent(logger: Logger, event: TreeEvent): void {
  const { member } = event;
  const service = member.path;
  const timed = (level: 'info' | 'debug', what: string, took: number): void =>
    logger[level]({ service, durationMs: Math.round(took) }, `${what} in ${formatDuration(took)}`);

  // A wrapper would only repeat what its child has said.
  const level = member.blueprint.wraps ? 'debug' : 'info';

  switch (event.type) {
    case 'starting':
    case 'stopping': {
      const drain = member.instance?.matches({ stopping: 'draining' }) && member.blueprint.drainDelay;
      logger[member.parent ? 'debug' : 'info'](
        { service },
        drain ? `stopping after a drain of ${formatDuration(drain)}` : event.type,
      );
      break;
    }
    case 'ready':
      timed(level, 'ready', event.took);
      break;
    case 'stopped':
      timed(level, 'stopped', event.took);
      if (!member.parent) logSummary(logger, service, [...(member.instance?.errors ?? [])]);
      break;
    case 'tick':
      if (!event.error && logger.isLevelEnabled('debug')) timed('debug', 'ticked', event.took);
      break;
    case 'backoff':
      logger.warn(
        { service, delayMs: event.delay },
        `restart ${member.failures} in ${formatDuration(event.delay)}`,
      );
      break;
    case 'standby':
      logger.info({ service }, 'standing by for its lock');
      break;
    case 'leading':
      logger.info({ service }, `holds its lock, with fence ${member.fence}`);
      break;
    case 'abandoned':
      logger.warn({ service }, 'has failed for good; the rest runs on');
      break;
    case 'added':
    case 'removed':
      logger.info({ service }, event.type);
      break;
    case 'error': {
      const { phase, code, message } = event.error;
      logger.error({ service, phase, code, stack: stackOf(event.error) }, message.slice(service.length + 1));
      break;
    }
  }
}

function logSummary(logger: Logger, service: string, errors: readonly ServiceError[]): void {
  if (!errors[0]) return;
  const heading =
    errors.length === 1 ? 'ended with an error:' : `ended with ${errors.length} errors, root cause first:`;
  logger.fatal(
    {
      service,
      errors: errors.map(({ service, phase, code, message }) => ({ service, phase, code, message })),
      stack: stackOf(errors[0]),
    },
    [heading, ...errors.map((error) => `  ${error.message}`)].join('\n'),
  );
}

const stackOf = (error: ServiceError): string | undefined =>
  causesOf(error).join('\nCaused by: ') || undefined;

/** One timer for the whole tree, running while anything is starting or stopping. */
function remindOfWaits(tree: Tree, logger: Logger): void {
  const changing = new Set<Member>();
  let cancel: Cancel | undefined;

  function remind(): void {
    cancel = startTimer(tree.clock, REMINDER_INTERVAL, remind);
    const waitingFor = [...changing].flatMap(heldUpBy);
    if (waitingFor.length === 0) return;
    logger.warn(
      { service: tree.root.path, waitingFor: waitingFor.slice(0, 100) },
      `still waiting for ${listSome(waitingFor)}`,
    );
  }

  tree.subscribe(({ type, member }) => {
    if (type === 'starting' || type === 'stopping') {
      changing.add(member);
      cancel ??= startTimer(tree.clock, REMINDER_INTERVAL, remind);
    } else if ((type === 'ready' || type === 'stopped') && changing.delete(member) && changing.size === 0) {
      cancel?.();
      cancel = undefined;
    }
  });
}
