import type { TickEffects } from '../../machines/tick-service.ts';
import { LazyAbort } from '../base/abort.ts';
import { monotonicTime, wallTime } from '../base/clock.ts';
import type { ServiceError } from '../base/errors.ts';
import type { Member } from '../tree/member.ts';
import type { Tree } from '../tree/tree.ts';
import type { Needs, TickContext, TickServiceSpec } from '../tree/types.ts';
import { createContext } from './context.ts';
import { CronTimer } from './cron-timer.ts';
import type { Schedule } from './schedule.ts';
import { ServiceInstance } from './service-instance.ts';

export interface TickSettings {
  readonly spec: TickServiceSpec<unknown, Needs>;
  readonly schedule: Schedule;
  readonly tickTimeout: number;
}

type Context = TickContext<unknown, Needs>;

/** Runs the ticks of one tick service. */
export class TickInstance extends ServiceInstance implements TickEffects {
  wasWoken = false;
  private failuresInARow = 0;
  /** Why the tick in hand, or else the last one, failed. */
  private failure?: ServiceError;
  /** With a `tickTimeout`, each tick has a signal of its own. */
  private tickAbort = this.lifetime;
  private sharedContext?: Context;
  private readonly cron?: CronTimer;

  constructor(
    tree: Tree,
    member: Member,
    private readonly settings: TickSettings,
  ) {
    super(tree, member, settings.spec);
    const { nextSlot, jitter } = settings.schedule;
    this.cron = nextSlot && new CronTimer(tree.clock, nextSlot, jitter);
  }

  get ticksAtStart(): boolean {
    return this.settings.schedule.ticksAtStart || this.wasWoken;
  }

  get tickTimeout(): number {
    return this.settings.tickTimeout;
  }

  get failedTooOften(): boolean {
    return this.failuresInARow >= (this.settings.spec.maxFailures ?? Infinity);
  }

  get isEarly(): boolean {
    return this.cron?.isEarly ?? false;
  }

  tickDelay(): number {
    const { interval, jitter } = this.settings.schedule;
    return this.cron?.pause() ?? interval + Math.random() * jitter;
  }

  rememberWake(): void {
    this.wasWoken = true;
  }

  runTick(): void {
    const { wasWoken } = this;
    this.wasWoken = false;
    this.failure = undefined;
    this.cron?.beginTick(!wasWoken);
    if (this.tickTimeout !== Infinity) this.tickAbort = new LazyAbort();
    if (!wasWoken) {
      this.callTick();
      return;
    }
    const proceed = (): void => {
      if (this.isActive) this.callTick();
    };
    const { beforeWokenTick } = this.tree.seams;
    if (beforeWokenTick) beforeWokenTick(this.member, proceed);
    // A turn of the event loop, or ticks that ask for each other would starve timers and I/O.
    else setImmediate(proceed);
  }

  private callTick(): void {
    const began = monotonicTime(this.tree.clock);
    this.work.run(
      'tick',
      () => this.call('tick', this.contextForTick()),
      () => this.settle(began),
      (error) => {
        if (!this.tickAbort.caused(error) && !this.lifetime.caused(error))
          this.failTick(this.error('tick', error));
        this.settle(began);
      },
    );
  }

  private contextForTick(): Context {
    if (this.sharedContext) return this.sharedContext;
    const context = Object.assign(createContext(this, this.tickAbort, 'tick'), {
      reschedule: () => this.reschedule(),
    });
    if (this.tickAbort === this.lifetime) this.sharedContext = context;
    return context;
  }

  private reschedule(): void {
    if (this.work.has('tick')) this.rememberWake();
    else this.send({ type: 'tick' });
  }

  private settle(began: number): void {
    const { member, failure } = this;
    this.failuresInARow = failure ? this.failuresInARow + 1 : 0;
    const took = monotonicTime(this.tree.clock) - began;
    member.lastTick = { at: wallTime(this.tree.clock) - took, took, ok: !failure };
    this.tree.emit({ type: 'tick', member, took, error: failure });
    this.send({ type: 'tick.settled' });
  }

  private failTick(error: ServiceError): void {
    this.failure = error;
    this.recover(error);
  }

  abortTick(): void {
    this.failTick(this.timeout('tick', this.tickTimeout, ['tick']));
    this.asOwnWork('an abort listener', () =>
      this.tickAbort.abort(`${this.member.path} missed its tickTimeout`),
    );
  }

  failWithLastTick(): void {
    this.log.error(`${this.failuresInARow} ticks in a row have failed`);
    if (this.failure) this.adopt(this.failure);
    this.send({ type: 'failed' });
  }

  override async check(hook: 'isAlive' | 'isReady'): Promise<boolean> {
    return !(hook === 'isAlive' && this.matches({ ready: 'overdue' })) && super.check(hook);
  }

  protected override abortSignals(why: string): void {
    super.abortSignals(why);
    this.tickAbort.abort(why);
  }
}
