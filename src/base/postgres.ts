/** SQL for whoever creates a table in the user's PostgreSQL: the lock, and the store of entities. */

/**
 * `if not exists` and `or replace` fail when two run at once, so changes take turns until they commit.
 * A pair of numbers is never the key of a lock, which is one number.
 */
export const TURN = 'pg_advisory_xact_lock(1937006964, 1)';

/**
 * PL/pgSQL that closes a new table, sequence or function to the roles that stand for anyone. Default privileges can give
 * them all that is created, as Supabase's do for the roles of its public API. `object` is an expression, such as `'table t'`.
 */
export const closeToPublic = (object: string): string =>
  `execute 'revoke all on ' || ${object} || ' from public' || coalesce((select string_agg(', ' || rolname, '') ` +
  `from pg_roles where rolname in ('anon', 'authenticated') and rolname <> current_user), '')`;
