import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'pg';
import { unlessAborted } from '../../base/abort.ts';
import { type Cancel, startTimer, systemClock, withDeadline } from '../../base/clock.ts';
import { formatDuration } from '../../base/duration.ts';
import { describe } from '../../base/errors.ts';
import type { LockAttempt } from '../../base/lock.ts';
import { raiseFence, readFence } from './fence.ts';
import { keyOf } from './format.ts';
import { queryOn } from './query.ts';
import { checkUrl } from './url.ts';

interface Settings {
  readonly Client: typeof Client;
  readonly url: string | (() => string | PromiseLike<string>);
  readonly name: string;
  readonly lease: number;
}

const POLL_INTERVAL = 200;
const GOODBYE_TIMEOUT = 500;

// A server that has just started has forgotten its locks, while their holders may still be stopping.
const TRY_LOCK = `select case when now() - pg_postmaster_start_time() < $2 * interval '1 ms'
  then false else pg_try_advisory_lock($1) end as granted`;

/** One connection, which asks for the lock and then holds it. Its times are real, as the server's are. */
export class Session {
  private client?: Client;
  private cancelDeadline?: Cancel;

  constructor(
    private readonly settings: Settings,
    private readonly attempt: LockAttempt,
  ) {
    attempt.signal.addEventListener('abort', () => this.cancelDeadline?.());
    // Not at a loss: a lock that is still ours stays so while the service stops.
    attempt.defer(() => this.close());
  }

  async acquire(): Promise<{ fence: number }> {
    this.trustUntil(performance.now());
    const fence = await unlessAborted(this.attempt.signal, this.takeLock()).catch((cause) => {
      throw this.outOfReach(cause);
    });
    this.keepConfirming().catch((error) => this.lose(error));
    return { fence };
  }

  private async takeLock(): Promise<number> {
    const { Client, url, name, lease } = this.settings;
    const { signal } = this.attempt;
    const connectionString = typeof url === 'string' ? url : await url();
    checkUrl(Client, connectionString);
    signal.throwIfAborted();
    this.client = new Client({ connectionString, fallback_application_name: 'statehost' });
    await this.client.on('error', (error) => this.lose(error)).connect();
    // The first is the lease. TCP's own timeouts would not do: a proxy can keep a dead link open.
    await this.ask(
      `set idle_session_timeout = ${lease}; set statement_timeout = ${lease}; set synchronous_commit = on`,
    );
    await this.ask(
      `set lock_timeout = ${Math.round(lease / 4)}; set default_transaction_isolation = 'read committed'`,
    );
    const query = queryOn(this.client);
    await readFence(query, name);

    while (!(await this.ask(TRY_LOCK, [keyOf(name), lease]))?.granted)
      await sleep(POLL_INTERVAL, undefined, { signal });
    return raiseFence(query, name);
  }

  private async keepConfirming(): Promise<never> {
    for (;;) {
      await sleep(this.settings.lease / 10, undefined, { signal: this.attempt.signal });
      await this.ask('select 1');
    }
  }

  /** An answer shows that the server's lease began anew no earlier than the question was sent. */
  private async ask(sql: string, values?: unknown[]): Promise<Record<string, unknown> | undefined> {
    const sentAt = performance.now();
    const result = await this.client?.query(sql, values);
    this.attempt.signal.throwIfAborted();
    this.trustUntil(sentAt);
    return result?.rows?.[0];
  }

  private trustUntil(confirmedAt: number): void {
    const half = this.settings.lease / 2;
    const silence = (): Error => new Error(`no answer from PostgreSQL for ${formatDuration(half)}`);
    const left = confirmedAt + half - performance.now();
    // After a pause of this process, the answer can be older than the lease.
    if (left <= 0) throw silence();
    this.cancelDeadline?.();
    this.cancelDeadline = startTimer(systemClock, left, () => this.lose(silence()));
  }

  private lose(cause: unknown): void {
    this.attempt.lose(this.outOfReach(cause));
  }

  private outOfReach(cause: unknown): Error {
    return new Error(`the lock "${this.settings.name}" is out of reach: ${describe(cause)}`, { cause });
  }

  /** The end of the session frees the lock. */
  private async close(): Promise<void> {
    const { client } = this;
    if (!client) return;
    const ended = client.end().catch(() => {});
    await withDeadline(systemClock, GOODBYE_TIMEOUT, ended, () => void client.connection.stream.destroy());
  }
}
