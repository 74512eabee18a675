import { type SingletonEffects, singletonMachine } from '../../machines/singleton.ts';
import { define } from '../actor/logic.ts';
import { backoffDelay } from '../base/backoff.ts';
import { type Blueprint, NO_DEADLINES, WRAP } from '../tree/blueprint.ts';
import type { Member } from '../tree/member.ts';
import { dismiss, startIfPossible } from '../tree/ordering.ts';
import type { Lock } from '../tree/types.ts';
import { OrchestratorInstance } from './orchestrator-instance.ts';

/** One attempt to take a lock and hold it. After `onLost` or `close` it says no more. */
export interface Candidacy {
  /** Gives up the lock, if held. Never rejects, and does not wait for long. */
  close(): Promise<void>;
}

export interface LockDriver {
  readonly resignTimeout: number;
  stand(path: string, events: { onAcquired(fence: number): void; onLost(error: unknown): void }): Candidacy;
}

const RETRY = { delay: 100, maxDelay: 5000 };

/** What `singleton` takes. It brings this file with it, so other programs never load it. */
export function createLock(driver: LockDriver): Lock {
  return {
    [WRAP]: ({ restart, optional, ...own }: Blueprint): Blueprint => ({
      ...NO_DEADLINES,
      name: own.name,
      needs: own.needs,
      restart,
      optional,
      wraps: 'singleton',
      machine: singletonMachine,
      services: [define({ ...own, singleton: undefined })],
      instantiate: (member) => new SingletonInstance(member, driver),
    }),
  };
}

/** Runs its one child for as long as it holds the lock. */
class SingletonInstance extends OrchestratorInstance implements SingletonEffects {
  private readonly child = this.member.children?.values().next().value as Member;
  private candidacy?: Candidacy;
  private failedAttempts = 0;
  private mustHurry = false;

  constructor(
    member: Member,
    private readonly driver: LockDriver,
  ) {
    super(member);
  }

  get resignTimeout(): number {
    return this.driver.resignTimeout;
  }

  override get isForced(): boolean {
    return this.mustHurry || super.isForced;
  }

  retryDelay(): number {
    return backoffDelay(RETRY, this.failedAttempts);
  }

  protected override startChildren(): void {
    this.holdChild();
    this.send({ type: 'started' });
  }

  private holdChild(): void {
    this.child.hold = 'standby';
    this.member.tree.emit({ type: 'standby', member: this.member });
  }

  requestLock(): void {
    this.candidacy = this.driver.stand(this.member.path, {
      onAcquired: (fence) => {
        this.child.fence = fence;
        this.failedAttempts = 0;
        this.send({ type: 'lock.acquired' });
      },
      onLost: (error) => {
        this.report(this.error('serve', error));
        this.send({ type: 'lock.lost' });
        this.failedAttempts++;
      },
    });
  }

  dropLock(): void {
    void this.candidacy?.close();
    this.mustHurry = false;
  }

  startChild(): void {
    this.child.hold = undefined;
    this.member.tree.emit({ type: 'leading', member: this.child });
    startIfPossible(this.child);
  }

  resign(): void {
    this.holdChild();
    if (this.child.instance) dismiss(this.child);
    else this.send({ type: 'child.stopped' });
  }

  forceChild(): void {
    this.mustHurry = true;
    dismiss(this.child);
    this.stopChild(this.child);
  }

  escalate(): void {
    this.supervise(this.child.service.name).escalate();
  }

  override childHasStopped(child: Member): void {
    super.childHasStopped(child);
    this.send({ type: 'child.stopped' });
  }

  protected override async release(): Promise<void> {
    await this.candidacy?.close();
  }
}
