import type { Supervision } from '../../machines/orchestrator.ts';
import type { Instance } from '../actor/instance.ts';
import { backoffDelay } from '../base/backoff.ts';
import { ServiceError } from '../base/errors.ts';
import type { Member } from '../tree/member.ts';
import { dismissWithDependents, startIfPossible, withDependents } from '../tree/ordering.ts';

/** What an orchestrator does about one child that has failed. */
export class ChildSupervision implements Supervision {
  constructor(
    private readonly supervisor: Instance,
    private readonly child: Member,
  ) {}

  get mayRestart(): boolean {
    return this.child.failures < (this.child.blueprint.restart?.max ?? 0);
  }

  get isExpendable(): boolean {
    return this.child.isExpendable || this.supervisor.tree.seams.outlivesFailures === true;
  }

  get resetAfter(): number {
    return this.child.blueprint.restart?.resetAfter ?? Infinity;
  }

  restartDelay(): number {
    const { blueprint, failures } = this.child;
    // The chart asks before it runs `holdBack`, which tells the log.
    this.child.restartDelay = blueprint.restart ? backoffDelay(blueprint.restart, failures) : 0;
    return this.child.restartDelay;
  }

  holdBack(): void {
    const { child } = this;
    child.failures++;
    this.takeDown('backoff');
    this.supervisor.tree.emit({
      type: 'backoff',
      member: child,
      attempt: child.failures,
      delayMs: child.restartDelay,
    });
  }

  restart(): void {
    this.child.restarts++;
    this.child.hold = undefined;
    startIfPossible(this.child);
  }

  resetCount(): void {
    this.child.failures = 0;
  }

  abandon(): void {
    const { child } = this;
    child.finalErrors = this.finalErrors();
    this.takeDown('failed');
    this.supervisor.tree.emit({ type: 'abandoned', member: child });
  }

  escalate(): void {
    const errors = this.supervisor.isActive ? this.finalErrors() : (this.child.instance?.errors ?? []);
    for (const error of errors) this.supervisor.adopt(error);
    this.supervisor.send({ type: 'failed' });
  }

  private takeDown(hold: 'backoff' | 'failed'): void {
    const { child } = this;
    child.hold = hold;
    dismissWithDependents(child);
    if (!child.isOptional) return;
    for (const member of withDependents(child)) {
      member.isUnawaited = true;
      member.supervisor?.stopAwaiting(member);
    }
  }

  /** The child's errors. If it has used up its restarts, the first says so. */
  private finalErrors(): ServiceError[] {
    const { instance, failures, path } = this.child;
    const [cause, ...rest] = instance?.errors ?? [];
    if (!instance || !cause) return [];
    if (!this.child.blueprint.restart || this.mayRestart) return [cause, ...rest];
    const what = cause.message.replace(`${path} failed to ${cause.phase}: `, '');
    const reason = `${what} (gave up after ${failures} ${failures === 1 ? 'restart' : 'restarts'})`;
    const limit = new ServiceError({
      service: path,
      phase: cause.phase,
      code: 'ERR_RESTART_LIMIT',
      cause,
      reason,
      hint: cause.hint,
    });
    instance.report(limit);
    return [limit, ...rest];
  }
}
