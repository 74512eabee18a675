import type { LOCK } from './brands.ts';

/** One attempt to take a lock and hold it. After `onLost` or `close` it says no more. */
export interface Candidacy {
  /** Gives up the lock, if held. Never rejects, and does not wait for long. */
  close(): Promise<void>;
}

export interface LockDriver {
  readonly resignTimeout: number;
  stand(path: string, events: { onAcquired(fence: number): void; onLost(error: unknown): void }): Candidacy;
}

/** What `singleton` takes, such as `postgresLock({ url })`. */
export interface Lock {
  readonly [LOCK]: LockDriver;
}
