import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'pg';
import { unlessAborted } from '../../base/async/abort.ts';
import { describe } from '../../base/errors.ts';
import type { LockAttempt } from '../../base/lock.ts';
import { type Cancel, startTimer, systemClock, withDeadline } from '../../base/time/clock.ts';
import { formatDuration } from '../../base/time/duration.ts';
import { raiseFence, readFence } from './fence.ts';
import { keyOf } from './format.ts';
import { type Backend, checkNotShared, findBackend, sharedBackend } from './pooler.ts';
import { oneAtATime, type Query, queryOn } from './query.ts';
import { findRecordTable, RecordTable } from './record-table.ts';
import { checkUrl } from './url.ts';

interface Settings {
  readonly Client: typeof Client;
  readonly url: string | (() => string | PromiseLike<string>);
  readonly name: string;
  readonly lease: number;
  /** The names of the locks that this process gave up because it could not keep their records. */
  readonly givenUp: Set<string>;
}

export interface Held {
  readonly fence: number;
  readonly table: RecordTable;
}

const POLL_INTERVAL = 200;
// Together, below the 1 s that a lock's cleanups may take.
const HAND_BACK_TIMEOUT = 300;
const GOODBYE_TIMEOUT = 500;

// A server that has just started has forgotten its locks, while their holders may still be stopping.
const TRY_LOCK = `case when now() - pg_postmaster_start_time() < $2 * interval '1 ms'
  then false else pg_try_advisory_lock($1) end`;
// Unlocking what is not held would put a warning in the server's log.
const UNLOCK = `(select pg_advisory_unlock($1) from pg_locks
  where locktype = 'advisory' and pid = pg_backend_pid() limit 1)`;

const settingsFor = (lease: number): Record<string, string | number> => ({
  // The lease. TCP's own timeouts would not do: a proxy can keep a dead link open.
  idle_session_timeout: lease,
  statement_timeout: lease,
  // A holder that cannot get at the table gives the lock back, and can still say why.
  lock_timeout: Math.round(lease / 4),
  synchronous_commit: 'on',
  // After a wait for its turn, a change must see what was made meanwhile.
  default_transaction_isolation: 'read committed',
});

/** One connection, which asks for the lock and then holds it. Its times are real, as the server's are. */
export class Session {
  private cancelDeadline?: Cancel;

  constructor(
    private readonly settings: Settings,
    private readonly attempt: LockAttempt,
  ) {
    attempt.signal.addEventListener('abort', () => this.cancelDeadline?.());
  }

  async acquire(): Promise<Held> {
    this.trustUntil(performance.now());
    return unlessAborted(this.attempt.signal, this.takeLock()).catch((cause) => {
      throw this.outOfReach(cause);
    });
  }

  private async takeLock(): Promise<Held> {
    const { name, lease, givenUp } = this.settings;
    const { query, backend } = await this.connect();
    const settings = Object.entries(settingsFor(lease));
    await evaluate(
      query,
      backend,
      `array[${settings.map(([key, value]) => `set_config('${key}', '${value}', false)`).join(', ')}]`,
    );
    // A replica that could not raise the fence says so now, and never stands in another's way.
    await readFence(query, name);
    if (givenUp.has(name)) await findRecordTable(query, name);
    givenUp.delete(name);

    while (!(await evaluate(query, backend, TRY_LOCK, [keyOf(name), lease])))
      await sleep(POLL_INTERVAL, undefined, { signal: this.attempt.signal });
    const fence = await raiseFence(query, name);
    this.keepConfirming(query, backend).catch((error) => this.lose(error));
    const standDown = (cause: unknown): void => {
      givenUp.add(name);
      this.lose(cause);
    };
    return { fence, table: new RecordTable({ query, pid: backend.pid, lock: name, fence, standDown }) };
  }

  private async connect(): Promise<{ query: Query; backend: Backend }> {
    const { Client, url, lease } = this.settings;
    const { signal, defer } = this.attempt;
    const connectionString = typeof url === 'string' ? url : await url();
    checkUrl(Client, connectionString);
    signal.throwIfAborted();
    const config = { connectionString, fallback_application_name: 'statehost' };
    const client = new Client(config).on('error', (error) => this.lose(error));
    // Not at a loss: a lock that is still ours stays so while the service stops.
    defer(() => close(client));
    await client.connect();
    const query = oneAtATime(this.trusting(queryOn(client)));
    const backend = await findBackend(client, query);
    if (!backend.isPooled) return { query, backend };

    // Its errors also reject its queries.
    const witness = new Client(config).on('error', () => {});
    await unlessAborted(signal, checkNotShared(query, backend.pid, witness, lease / 10)).finally(() =>
      close(witness),
    );
    signal.throwIfAborted();
    defer(() => withDeadline(systemClock, HAND_BACK_TIMEOUT, this.handBack(client, backend), () => {}));
    return { query, backend };
  }

  private async keepConfirming(query: Query, backend: Backend): Promise<never> {
    for (;;) {
      await sleep(this.settings.lease / 10, undefined, { signal: this.attempt.signal });
      await evaluate(query, backend, '1');
    }
  }

  /** A pooler may pass the process to its next client as it is. */
  private async handBack(client: Client, backend: Backend): Promise<void> {
    const { name, lease } = this.settings;
    const resets = Object.keys(settingsFor(lease)).map((key) => `set_config('${key}', null, false)`);
    const sql = `array[${UNLOCK}::text, ${resets.join(', ')}]`;
    // If this fails, the lease ends the process.
    await evaluate(queryOn(client), backend, sql, [keyOf(name)]).catch(() => {});
  }

  /** An answer shows that the server's lease began anew no earlier than the question was sent. */
  private trusting(query: Query): Query {
    return async <Row>(sql: string, values?: unknown[]) => {
      this.attempt.signal.throwIfAborted();
      const sentAt = performance.now();
      const rows = await query<Row>(sql, values);
      this.attempt.signal.throwIfAborted();
      this.trustUntil(sentAt);
      return rows;
    };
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
}

/** Evaluates `expression` on the session's own process and on no other, since a pool's mode can change. */
async function evaluate(
  query: Query,
  { pid }: Backend,
  expression: string,
  values?: unknown[],
): Promise<unknown> {
  const [row] = await query<{ value: unknown }>(
    `select ${expression} as value where pg_backend_pid() = ${pid}`,
    values,
  );
  if (!row) throw sharedBackend();
  return row.value;
}

/** The end of the session frees the lock. */
async function close(client: Client): Promise<void> {
  const ended = client.end().catch(() => {});
  await withDeadline(systemClock, GOODBYE_TIMEOUT, ended, () => void client.connection.stream.destroy());
}
