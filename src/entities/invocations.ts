import type { Work } from '../base/async/work.ts';
import { throttled } from '../base/log/throttle.ts';
import { type Cancel, startTimer, wallTime } from '../base/time/clock.ts';
import type { Entity, Invocation } from './entity.ts';
import { InvocationRun, type Runner } from './invocation-run.ts';

export interface InvocationSettings {
  readonly concurrency: number;
  /** For how long a write reserves an invocation for this replica. `Infinity` where there is no other. */
  readonly hold: number;
  /** Each run counts as work until its result is committed. */
  readonly work: Work;
  /** Asks for a turn of the key's lane. */
  attend(key: string): void;
  /** A place is free again, after all were taken. */
  onRoom(): void;
}

/** A try that has run this long without failing no longer counts as failing. */
const RECOVERY = 60_000;

/** The invocations that this replica runs. It takes and renews their leases in the writes of their entities. */
export class Invocations {
  /** By key, then by id. */
  private readonly runs = new Map<string, Map<string, InvocationRun>>();
  /** Those of the writes that are under way. */
  private readonly claims = new Map<Entity, Invocation[]>();
  /** By a run, or by a claim. */
  private taken = 0;
  private isClosed = false;
  private cancelRenewal?: Cancel;
  private readonly warnOfLimit: () => void;

  constructor(
    private readonly runner: Runner,
    private readonly settings: InvocationSettings,
  ) {
    const { tree, log } = runner.instance;
    const message = `${settings.concurrency} invoked actors are running, so others wait their turn. To run more at once, raise "concurrency"`;
    this.warnOfLimit = throttled<void>(tree.clock, () => log.warn(message));
  }

  /** How many more it can run now. */
  get room(): number {
    return this.isClosed ? 0 : this.settings.concurrency - this.taken;
  }

  private get all(): InvocationRun[] {
    return [...this.runs.values()].flatMap((runs) => [...runs.values()]);
  }

  /** When an invocation that does not run here could next be taken. Those that only lack room are left to the poll. */
  nextClaim({ key, invocations, isStuck }: Entity, now: number): number[] {
    const runs = this.runs.get(key);
    return isStuck
      ? []
      : invocations.filter(({ id, runAt }) => !runs?.has(id) && runAt > now).map(({ runAt }) => runAt);
  }

  /** Before a write: takes the leases that are free, and renews its own. */
  claim(entity: Entity): void {
    if (entity.invocations.length === 0) return;
    const { hold } = this.settings;
    const now = Math.ceil(wallTime(this.runner.instance.tree.clock));
    const until = Math.min(now + hold, Number.MAX_SAFE_INTEGER);
    const claimed: Invocation[] = [];
    for (const invocation of entity.invocations) {
      const run = this.runs.get(entity.key)?.get(invocation.id);
      if (run) {
        if (invocation.holder !== this.runner.id || until - invocation.runAt < hold / 4) continue;
        invocation.runAt = until;
        if (now - run.startedAt >= RECOVERY) invocation.failure = undefined;
      } else if (invocation.runAt <= now && !entity.isStuck && this.takePlace()) {
        claimed.push(Object.assign(invocation, { holder: this.runner.id, runAt: until }));
      }
    }
    if (claimed.length > 0) this.claims.set(entity, claimed);
  }

  /** The write has failed. */
  unclaim(entity: Entity): void {
    for (const _ of this.claims.get(entity) ?? []) this.freePlace();
    this.claims.delete(entity);
  }

  /** After a commit: ends the runs that the entity has left or that are no longer ours, and starts those that were claimed. */
  follow(entity: Entity): void {
    const { key, row, invocations } = entity;
    for (const run of this.runs.get(key)?.values() ?? []) {
      const isOurs = invocations.some(({ id, holder }) => id === run.id && holder === this.runner.id);
      if (!isOurs || !row || !this.runner.steps.handles(row)) this.forget(run).end();
    }
    for (const invocation of this.claims.get(entity) ?? []) this.start(entity, invocation);
    this.claims.delete(entity);
  }

  /** Takes no more, and hands over all but the promises, as nothing else would end by itself. */
  close(): void {
    this.isClosed = true;
    for (const run of this.all) if (!run.isPromise) run.handOver();
  }

  /** Returns the names of those that were still running. */
  handOverAll(): string[] {
    const { all } = this;
    for (const run of all) run.handOver();
    return all.map(({ name }) => name);
  }

  private start(entity: Entity, invocation: Invocation): void {
    const { key } = entity;
    const run = new InvocationRun(this.runner, key, invocation.id);
    this.runs.set(key, (this.runs.get(key) ?? new Map()).set(run.id, run));
    this.settings.work.begin('its invoked actors');
    void run.settled.promise.then(() => this.freePlace());
    void run.ended.promise.then(() => {
      this.forget(run);
      this.settings.work.end('its invoked actors');
    });
    this.cancelRenewal ??= this.renewLater();
    if (this.isClosed) run.handOver();
    else run.start(entity, invocation);
  }

  private forget(run: InvocationRun): InvocationRun {
    const runs = this.runs.get(run.key);
    if (runs?.get(run.id) === run) runs.delete(run.id);
    if (runs?.size === 0) this.runs.delete(run.key);
    if (this.runs.size === 0) {
      this.cancelRenewal?.();
      this.cancelRenewal = undefined;
    }
    return run;
  }

  /** The same turn finds out whether another replica has moved the entity on. */
  private renewLater(): Cancel {
    return startTimer(this.runner.instance.tree.clock, this.settings.hold / 3, () => {
      this.cancelRenewal = this.renewLater();
      for (const key of this.runs.keys()) this.settings.attend(key);
    });
  }

  private takePlace(): boolean {
    const hasRoom = this.room > 0;
    if (hasRoom) this.taken++;
    else if (!this.isClosed) this.warnOfLimit();
    return hasRoom;
  }

  private freePlace(): void {
    if (this.taken-- === this.settings.concurrency) this.settings.onRoom();
  }
}
