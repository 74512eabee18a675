/** Finds the fences of a database in its catalog, which lists even what this role may not open. */
import { fenceSequenceOf } from './format.ts';
import type { Query } from './query.ts';

/** A `statehost_locks`, or a table of records. Here and below, names come quoted for SQL. */
export interface Table {
  readonly schema: string;
  readonly name: string;
  /** This session's `search_path` leads to it. */
  readonly isHome: boolean;
  /** Its triggers publish its fences, and keep each new one above those published. */
  readonly isLinked: boolean;
  readonly mayLink: boolean;
  readonly mayEnterSchema: boolean;
  /** Of select, insert and update, what this role lacks. */
  readonly lacks: readonly string[];
  /** Row security applies to this role. */
  readonly hidesRows: boolean;
  /** A write would run code that another role chose, with this role's rights. */
  readonly runsForeignCode: boolean;
  /** The role as which its triggers run, if that may not create the sequence of a new lock. */
  readonly blockedPublisher: string | null;
}

/** A sequence that publishes the last fence of one lock in one table. */
export interface Mark {
  readonly schema: string;
  readonly name: string;
  readonly mayRead: boolean;
  readonly fence: string | null;
}

export interface Survey {
  readonly role: string;
  /** Where a table would be created. None if no schema of the `search_path` is open to this role. */
  readonly schema: string | null;
  readonly mayCreate: boolean | null;
  readonly isReadOnly: boolean;
  readonly tables: readonly Table[];
  readonly marks: readonly Mark[];
}

const TABLES = `
select quote_ident(nspname) as schema, format('%I.%I', nspname, relname) as name,
  pg_table_is_visible(c.oid) as "isHome",
  link.triggers = 2 as "isLinked",
  relkind = 'r' and owner.rolname = current_user and has_schema_privilege(n.oid, 'create') as "mayLink",
  has_schema_privilege(n.oid, 'usage') as "mayEnterSchema",
  array(
    select needed from unnest(array['select', 'insert', 'update']) as needed
    where not (has_column_privilege(c.oid, fence.attnum, needed)
      and (needed = 'update' or has_column_privilege(c.oid, key.attnum, needed)))
  ) as lacks,
  row_security_active(c.oid) as "hidesRows",
  not owner.rolsuper and owner.rolname <> current_user and (
    relkind <> 'r' or relhasrules or relhassubclass
    or exists (select from pg_trigger join pg_proc p on p.oid = tgfoid
      where tgrelid = c.oid and not tgisinternal and (not prosecdef or tgqual is not null))
    or exists (select from pg_constraint where conrelid = c.oid and contype = 'c')
    or exists (select from pg_index where indrelid = c.oid and (indexprs is not null or indpred is not null))
    or exists (select from pg_attribute join pg_type t on t.oid = atttypid
      where attrelid = c.oid and (atthasdef or typnamespace <> 'pg_catalog'::regnamespace))
  ) as "runsForeignCode",
  link.blocked as "blockedPublisher"
from pg_class c
join pg_namespace n on n.oid = relnamespace
join pg_roles owner on owner.oid = relowner
join pg_attribute key on key.attrelid = c.oid and key.attname = 'name'
join pg_attribute fence on fence.attrelid = c.oid and fence.attname = 'fence'
cross join lateral (
  select count(*) as triggers,
    min(proowner::regrole::text) filter (where not has_schema_privilege(proowner, n.oid, 'create')) as blocked
  from pg_trigger join pg_proc p on p.oid = tgfoid
  where tgrelid = c.oid and tgname in ('statehost_raise', 'statehost_publish') and tgenabled in ('O', 'A')
) as link
where relname = $2 and relpersistence <> 't'
  and (relkind in ('r', 'p') or relkind = 'v' and pg_table_is_visible(c.oid))
order by "isHome" desc, nspname`;

const MARKS = `
select quote_ident(nspname) as schema, format('%I.%I', nspname, relname) as name,
  has_sequence_privilege(c.oid, 'select, usage') as "mayRead",
  (select last_value::text from pg_sequences where schemaname = nspname and sequencename = $1) as fence
from pg_class c join pg_namespace n on n.oid = relnamespace
where relname = $1 and relkind = 'S' and relpersistence <> 't'`;

const SURVEY = `
select quote_ident(current_user) as role, quote_ident(current_schema()) as schema,
  has_schema_privilege(current_schema(), 'create') as "mayCreate",
  current_setting('transaction_read_only')::boolean as "isReadOnly",
  (select coalesce(json_agg(found), '[]') from (${TABLES}) as found) as tables,
  (select coalesce(json_agg(found), '[]') from (${MARKS}) as found) as marks`;

export async function survey(query: Query, lock: string, table = 'statehost_locks'): Promise<Survey> {
  // As text, since a program may have changed how pg parses JSON.
  const rows = await query<{ json: string }>(`select to_json(s)::text as json from (${SURVEY}) as s`, [
    fenceSequenceOf(lock),
    table,
  ]);
  return JSON.parse(String(rows[0]?.json));
}
