// What the lock of release c32a897 says to the server. Frozen: replicas of that release still say it.
import { createHash } from 'node:crypto';
import pg from 'pg';

const TRY_LOCK = `select case when now() - pg_postmaster_start_time() < $2 * interval '1 ms'
  then false else pg_try_advisory_lock($1) end as granted`;
const CREATE_TABLE =
  'create table if not exists statehost_locks (name text primary key, fence bigint not null)';
const NEXT_FENCE = `insert into statehost_locks as locks values ($1, 1)
  on conflict (name) do update set fence = locks.fence + 1 returning fence`;

const keyOf = (name) => String(createHash('sha256').update(`statehost:${name}`).digest().readBigInt64BE());

/** A replica that the test steps. It sets no timeouts, so it needs no confirmations. */
export async function releasedReplica(url, name, lease = 4000) {
  const client = new pg.Client(url);
  await client.on('error', () => {}).connect();
  const raise = () => client.query(NEXT_FENCE, [name]);
  return {
    /** Its fence, or undefined if it has to stand by. */
    async tryToLead() {
      if (!(await client.query(TRY_LOCK, [keyOf(name), lease])).rows[0].granted) return undefined;
      const { rows } = await raise().catch(async (error) => {
        if (error.code !== '42P01') throw error;
        await client.query(CREATE_TABLE);
        return raise();
      });
      return Number(rows[0].fence);
    },
    stop: () => client.end(),
  };
}
