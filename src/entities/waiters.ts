import type { AnyMachineSnapshot } from 'xstate';
import { deferred, isThenable } from '../base/async/promises.ts';
import { codedError, invalid } from '../base/errors.ts';
import { type Cancel, type Clock, startTimer } from '../base/time/clock.ts';
import { formatDuration } from '../base/time/duration.ts';
import type { Entity } from './entity.ts';
import type { Lanes } from './lanes.ts';
import type { Steps } from './steps.ts';
import type { Row } from './stores/store.ts';

interface Waiter {
  /** The row that it has seen last. */
  row: Row;
  see(snapshot: AnyMachineSnapshot): void;
  reject(error: unknown): void;
}

/** How often the entities that calls wait for are read, to see what other replicas have done. */
const READ_INTERVAL = 250;

/** The calls of `waitFor`. They see each step of this replica, and the latest of any other. */
export class Waiters {
  private readonly byKey = new Map<string, Set<Waiter>>();
  private cancelReads?: Cancel;
  private closedBy?: Error;

  constructor(
    private readonly clock: Clock,
    private readonly steps: Steps,
    private readonly lanes: Lanes,
    private readonly isShared: boolean,
  ) {}

  wait(
    key: string,
    test: (snapshot: AnyMachineSnapshot) => boolean,
    timeout: number,
  ): Promise<AnyMachineSnapshot> {
    const { promise, resolve, reject } = deferred<AnyMachineSnapshot>();
    let waiter: Waiter | undefined;
    let last: AnyMachineSnapshot | undefined;
    let isOver = false;
    const unmet = (code: string, what: string): Error => {
      const where = last ? ` It is in the state ${JSON.stringify(last.value)}.` : '';
      return codedError(code, `${this.steps.nameOf(key)} ${what}.${where}`);
    };
    function see(snapshot: AnyMachineSnapshot): void {
      last = snapshot;
      try {
        const answer: unknown = test(snapshot);
        if (isThenable(answer))
          throw invalid('The test of waitFor() must answer at once, not with a promise.');
        if (answer) resolve(snapshot);
        else if (snapshot.status !== 'active')
          throw unmet('ERR_EXITED', 'has ended without passing the test of waitFor()');
      } catch (error) {
        reject(error);
      }
    }

    const cancel = startTimer(this.clock, timeout, () =>
      reject(unmet('ERR_TIMEOUT', `did not pass the test of waitFor() within ${formatDuration(timeout)}`)),
    );
    this.lanes
      .run(key, (entity) => {
        const [row, snapshot] = [this.steps.rowOf(entity), this.steps.look(entity)];
        // Among the effects, so that it sees the later steps of the same turn.
        entity.effects.push(() => {
          see(snapshot);
          if (this.closedBy) reject(this.closedBy);
          waiter = { row, see, reject };
          if (!isOver) this.add(key, waiter);
        });
      })
      .catch(reject);
    return promise.finally(() => {
      isOver = true;
      cancel();
      if (waiter) this.remove(key, waiter);
    });
  }

  /** A step of this replica has been committed. */
  show(key: string, snapshot: AnyMachineSnapshot): void {
    for (const waiter of this.byKey.get(key) ?? []) waiter.see(snapshot);
  }

  /** After each turn. It may have found the step of another replica, or that the entity has been deleted. */
  follow(entity: Entity): void {
    const { key, row } = entity;
    let snapshot: AnyMachineSnapshot | undefined;
    for (const waiter of this.byKey.get(key) ?? []) {
      try {
        if (row?.life !== waiter.row.life)
          throw codedError('ERR_NOT_FOUND', `${this.steps.nameOf(key)} has been deleted.`);
        if (row.snapshot === waiter.row.snapshot) continue;
        snapshot ??= this.steps.look(entity);
        waiter.row = row;
        waiter.see(snapshot);
      } catch (error) {
        waiter.reject(error);
      }
    }
  }

  close(error: Error): void {
    this.closedBy = error;
    for (const waiters of this.byKey.values()) for (const { reject } of waiters) reject(error);
  }

  private add(key: string, waiter: Waiter): void {
    this.byKey.set(key, (this.byKey.get(key) ?? new Set<Waiter>()).add(waiter));
    if (this.isShared) this.cancelReads ??= this.readLater();
  }

  private remove(key: string, waiter: Waiter): void {
    const waiters = this.byKey.get(key);
    waiters?.delete(waiter);
    if (waiters?.size === 0) this.byKey.delete(key);
    if (this.byKey.size > 0) return;
    this.cancelReads?.();
    this.cancelReads = undefined;
  }

  /** A failed read is no news, and the poll reports the outage. */
  private readLater(): Cancel {
    return startTimer(this.clock, READ_INTERVAL, () => {
      this.cancelReads = this.readLater();
      for (const key of this.byKey.keys())
        if (!this.lanes.isBusy(key)) this.lanes.run(key, () => {}).catch(() => {});
    });
  }
}
