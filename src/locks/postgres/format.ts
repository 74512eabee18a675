/** What is stored in the database. Replicas of different releases must agree on it: see docs/deployment.md. */
import { createHash } from 'node:crypto';

const digestOf = (name: string): Buffer => createHash('sha256').update(`statehost:${name}`).digest();

/** The advisory key of a lock. */
export const keyOf = (name: string): string => String(digestOf(name).readBigInt64BE());

/** The name of the sequences that publish a lock's fence. */
export const fenceSequenceOf = (name: string): string =>
  `statehost_fence_${digestOf(name).toString('hex', 0, 8)}`;

/** The name of a lock's table of records. Each lock has its own, so that no role needs a grant on another lock's. */
export const recordTableOf = (name: string): string =>
  `statehost_records_${digestOf(name).toString('hex', 0, 8)}`;

/** `name` is the service, and `fence` that of the holder who wrote the record. */
export const createRecords = (table: string): string =>
  `create table if not exists ${table} (name text primary key, fence bigint not null, record text not null)`;

/**
 * `if not exists` and `or replace` fail when two run at once, so changes take turns until they commit.
 * A pair of numbers is never the key of a lock, which is one number.
 */
export const TAKE_TURN = 'select pg_advisory_xact_lock(1937006964, 1)';

/** `schema` is quoted already, here and below. */
export const createTable = (schema: string): string =>
  `create table if not exists ${schema}.statehost_locks (name text primary key, fence bigint not null)`;

/**
 * Links a table to those of other schemas. Triggers do it, so that it holds for replicas that know
 * only their own table. They publish in sequences, which can be read without any right to their schema.
 * The function runs as its owner, so that a role which may write the table needs no other grant.
 */
export const linkTable = (schema: string): string => `
create or replace function ${schema}.statehost_link() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
  mark text := 'statehost_fence_' || left(encode(sha256(convert_to('statehost:' || new.name, 'UTF8')), 'hex'), 16);
  own text := format('%I.%I', tg_table_schema, mark);
begin
  if tg_when = 'AFTER' then
    if to_regclass(own) is null then
      execute format('create sequence %s', own);
      execute format('grant select on sequence %s to public', own);
    end if;
    perform setval(own, greatest(new.fence, last_value, 1)) from pg_sequences
      where schemaname = tg_table_schema and sequencename = mark;
  elsif new.fence is distinct from old.fence then
    new.fence := greatest(new.fence, (select max(last_value) + 1 from pg_sequences where sequencename = mark));
  end if;
  return new;
end $$;
revoke all on function ${schema}.statehost_link() from public;
create or replace trigger statehost_raise before insert or update of fence on ${schema}.statehost_locks
  for each row execute function ${schema}.statehost_link();
create or replace trigger statehost_publish after insert or update of fence on ${schema}.statehost_locks
  for each row execute function ${schema}.statehost_link();
update ${schema}.statehost_locks set fence = fence`;
