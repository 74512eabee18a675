import type { Client, QueryResult } from 'pg';

/** Runs SQL and gives the rows of its last statement. Several statements in one call are one transaction. */
export type Query = <Row>(sql: string, values?: unknown[]) => Promise<Row[]>;

export const queryOn =
  (client: Client): Query =>
  async (sql, values) => {
    // pg's types leave out that several statements give an array.
    const results: QueryResult[] = [await client.query(sql, values)].flat();
    return results.at(-1)?.rows ?? [];
  };

/**
 * Sends each query once the one before has its answer, since pg has deprecated its own queue. Callers
 * await theirs, so at most one waits for each service with `catchUp`, and one for the lease.
 */
export function oneAtATime(query: Query): Query {
  let last: Promise<unknown> = Promise.resolve();
  return <Row>(sql: string, values?: unknown[]) => {
    const rows = last.then(() => query<Row>(sql, values));
    last = rows.catch(() => {});
    return rows;
  };
}

/** Whether the server refused a statement, which leaves the connection usable. */
export const isRefusal = (error: unknown): boolean =>
  typeof error === 'object' && error !== null && 'severity' in error && error.severity !== 'FATAL';
