import type { Instance } from '../actor/instance.ts';
import { LazyAbort } from '../base/async/abort.ts';
import { attempt } from '../base/async/promises.ts';
import { errorFields } from '../base/log/error-fields.ts';
import { throttled } from '../base/log/throttle.ts';
import { monotonicTime, withDeadline } from '../base/time/clock.ts';
import { formatDuration } from '../base/time/duration.ts';
import { contextWith, type HookContext, type Subject } from './context.ts';

export const CHECK_TIMEOUT = 1000;

/** With this many past their deadline and still running, another is begun only once a minute. */
const MAX_OVERDUE = 3;
const RETRY_INTERVAL = 60_000;

/** `isAlive` or `isReady` of one run of a service. Probes that come while it is being asked share the answer. */
export class HealthCheck {
  private abort = new LazyAbort();
  private answer?: Promise<boolean>;
  private overdue = 0;
  private begunAt = 0;
  private readonly warn: (what: { message: string; error?: unknown }) => void;

  constructor(
    private readonly subject: Subject,
    private readonly hook: 'isAlive' | 'isReady',
    private readonly call: (ctx: HookContext) => unknown,
    private readonly timeout = CHECK_TIMEOUT,
  ) {
    this.warn = throttled(subject.tree.clock, ({ message, error }, suffix) =>
      subject.log.warn(error === undefined ? {} : errorFields(error), message + suffix),
    );
  }

  ask(): Promise<boolean> {
    const now = monotonicTime(this.subject.tree.clock);
    if (this.answer) return this.answer;
    if (this.overdue >= MAX_OVERDUE && now - this.begunAt < RETRY_INTERVAL) return Promise.resolve(false);
    this.begunAt = now;
    this.answer = this.run().finally(() => (this.answer = undefined));
    return this.answer;
  }

  private run(): Promise<boolean> {
    const { subject, abort, hook } = this;
    const said = attempt(() => this.call(contextWith(subject, abort))).then(Boolean, (error) => {
      if (!abort.caused(error)) this.warn({ message: `${hook} threw`, error });
      return false;
    });
    let isLate = false;
    void said.then(() => {
      // One that ends in time shows that checks work again, whatever became of the others.
      this.overdue = isLate ? Math.max(0, this.overdue - 1) : 0;
    });
    return withDeadline(subject.tree.clock, this.timeout, said, () => {
      const message = `${hook} gave no answer in ${formatDuration(this.timeout)}`;
      isLate = true;
      this.overdue++;
      this.abort = new LazyAbort();
      subject.asOwnWork('an abort listener', () => abort.abort(message));
      this.warn({ message: `${message}, which counts as no. Pass ctx.signal to what it awaits` });
      return false;
    });
  }

  /** The service is stopping. */
  close(why: string): void {
    this.abort.abort(why);
  }
}

/** Counts the noes of one run of a service. */
export class Liveness {
  private noesInARow = 0;
  private isAsking = false;

  constructor(private readonly instance: Instance) {}

  async check(): Promise<void> {
    const { instance } = this;
    // With a short interval, one slow answer must not count several times.
    if (this.isAsking) return;
    this.isAsking = true;
    const isAlive = await instance.check('isAlive');
    this.isAsking = false;
    this.noesInARow = isAlive ? 0 : this.noesInARow + 1;
    if (
      instance.state !== 'ready' ||
      this.noesInARow < (instance.member.blueprint.liveness?.failures ?? Infinity)
    )
      return;
    const why = instance.matches({ ready: 'overdue' })
      ? 'its tick was still overdue'
      : 'isAlive did not say yes';
    instance.fail(
      `it is not alive: ${why} at ${this.noesInARow} liveness ${this.noesInARow === 1 ? 'check' : 'checks in a row'}`,
    );
  }
}
