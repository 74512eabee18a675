import type { Snapshot } from 'xstate';
import { LazyAbort } from '../../base/async/abort.ts';
import { attempt, OneAtATime } from '../../base/async/promises.ts';
import { describe, type ErrorCode } from '../../base/errors.ts';
import { awaiting } from '../../base/spec/template.ts';
import { type Cancel, startTimer } from '../../base/time/clock.ts';
import { formatDuration } from '../../base/time/duration.ts';
import type { Member } from '../../tree/member.ts';
import { contextWith, type HookContext } from '../context.ts';
import type { ServiceInstance } from '../service-instance.ts';

export interface Persist {
  load(ctx: HookContext): unknown;
  save(snapshot: Snapshot<unknown>, ctx: HookContext): unknown;
}

/** A forced stop can leave a save behind, which must not overtake those of the next run. */
const saving = new WeakMap<Member, Promise<void>>();

/** Loads and saves the snapshots of one run of a `machineService`: one save at a time, and the latest wins. */
export class Saver {
  private readonly saves = new OneAtATime(() => this.save());
  private next?: Snapshot<unknown>;
  /** A save has failed, or the service can wait no longer. */
  private isOver = false;
  private cancelDeadline?: Cancel;
  // Not the service's own signal, which aborts before the last save.
  private readonly abort = new LazyAbort();
  private readonly ctx: HookContext;

  constructor(
    private readonly instance: ServiceInstance,
    private readonly persist: Persist,
  ) {
    this.ctx = contextWith(instance, this.abort);
  }

  async load(): Promise<unknown> {
    const { ctx, member } = this.instance;
    const earlier = saving.get(member);
    if (earlier) await awaiting(ctx, 'a save of its last run', earlier);
    ctx.defer(() => this.close());
    ctx.defer(() => saving.get(member), 'persist.save');
    return awaiting(
      ctx,
      'persist.load',
      attempt(() => this.persist.load(ctx)),
    );
  }

  offer(take: () => Snapshot<unknown>): void {
    const { member } = this.instance;
    if (this.isOver) return;
    try {
      this.next = take();
    } catch (error) {
      this.fail(error);
    }
    if (this.next) saving.set(member, this.saves.request());
  }

  private async save(): Promise<void> {
    const { instance } = this;
    const { stopTimeout } = instance.member.blueprint;
    // Out of the machine's transition, and after the events that follow at once.
    await undefined;
    const snapshot = this.next;
    if (!snapshot || this.isOver) return;
    this.next = undefined;
    this.cancelDeadline = startTimer(instance.tree.clock, stopTimeout, () => {
      // During a stop, the stop's own deadline reports it.
      if (instance.isActive)
        this.fail(
          `persist.save has taken over ${formatDuration(stopTimeout)}, its stopTimeout`,
          'ERR_TIMEOUT',
        );
    });
    await attempt(() => instance.runHook('save', () => this.persist.save(snapshot, this.ctx))).catch(
      (error) => this.fail(error),
    );
    this.cancelDeadline();
  }

  private fail(cause: unknown, code?: ErrorCode): void {
    this.isOver = true;
    if (this.abort.caused(cause)) return;
    this.instance.fail(
      new Error(`its snapshot was not saved: ${describe(cause)}`, { cause }),
      undefined,
      code,
    );
  }

  private close(): void {
    this.isOver = true;
    this.cancelDeadline?.();
    this.abort.abort(`${this.instance.member.path} has stopped`);
  }
}
