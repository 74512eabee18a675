/** The whole contract between statehost and the author of a lock. */
import type { LOCK } from './brands.ts';
import type { Duration } from './time/duration.ts';

/** One attempt to take a lock and hold it. Its members may be destructured. */
export interface LockAttempt {
  /** The singleton's path, such as `app/billing`: a good default for the name of the lock. */
  readonly path: string;
  /** Aborts when the lock is lost or no longer wanted. After a stop, that is once the service has stopped. */
  readonly signal: AbortSignal;
  /** Runs once the service has stopped, last in first out, also when `acquire` fails. Release the lock here. */
  defer(cleanup: () => unknown): void;
  /** Says that the lock is lost, or may be soon. The service stops, and a new attempt follows. */
  lose(error: unknown): void;
}

/**
 * A short text for each service with `catchUp`, which passes from one holder of a lock to the next.
 * `held` is what `acquire` resolved with. A rejection is recorded, and the call is made again.
 */
export interface RecordDriver<Held> {
  /** The last text that any holder wrote under `key`, if there is one. */
  read(held: Held, key: string): PromiseLike<string | null | undefined>;
  /** Resolves once the text is stored for good. It must store nothing if `held` has lost the lock. */
  write(held: Held, key: string, text: string): PromiseLike<unknown>;
  /** Where the text is, for the error about a damaged one. */
  placeOf?(held: Held, key: string): string;
}

/** A `RecordDriver`, bound to one holder. */
export interface Records {
  read(key: string): Promise<string | undefined>;
  write(key: string, text: string): Promise<unknown>;
  placeOf(key: string): string;
}

export interface LockDriver<Held extends { fence: number } = { fence: number }> {
  /**
   * Waits for this replica's turn, however long, and resolves with a fence above that of every earlier
   * holder. A rejection is recorded, and a new attempt follows.
   */
  acquire(attempt: LockAttempt): PromiseLike<Held>;
  /**
   * How long the service may take to stop after `lose`, before it is forced, which can take 1 s more.
   * Keep the two below the time in which another replica can get the lock. Default 0.
   */
  resignTimeout?: Duration;
  /** Lets the services under this lock have `catchUp`. */
  records?: RecordDriver<Held>;
}

/** What `singleton` takes, such as `postgresLock({ url })`. */
export interface Lock {
  readonly [LOCK]: LockDriver;
}
