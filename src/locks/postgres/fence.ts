/** An advisory lock spans its database, so its fence must rise across all the schemas there. */
import { describe } from '../../base/errors.ts';
import { createTable, linkTable, TAKE_TURN } from './format.ts';
import { plan } from './plan.ts';
import { isRefusal, type Query } from './query.ts';
import { type Survey, survey, type Table } from './survey.ts';

/** The highest fence so far, and where the next must go. It throws if this role could not raise it safely. */
export async function readFence(
  query: Query,
  lock: string,
): Promise<{ last: number; write: readonly Table[] }> {
  const found = await setUp(query, lock);
  const { read, write } = plan(found);
  let last = Math.max(0, ...found.marks.map((mark) => Number(mark.fence)));
  for (const table of read) {
    const sql = `select fence::text from ${table.name} where name = $1`;
    last = Math.max(last, await fenceFrom(table, query(sql, [lock])));
  }
  if (!Number.isSafeInteger(last + 1))
    throw new Error(`its fence is too high for a JavaScript number. Give the lock another "name".`);
  return { last, write };
}

/** Only for the holder. A failure part of the way skips a number, which is harmless. */
export async function raiseFence(query: Query, lock: string): Promise<number> {
  const { last, write } = await readFence(query, lock);
  let next: number | undefined;
  for (const table of write) {
    // It names its columns, so that a row can hold more than the fence.
    const sql = `insert into ${table.name} as locks (name, fence) values ($1, $2)
      on conflict (name) do update set fence = greatest(locks.fence, excluded.fence) returning fence::text`;
    const stored = await fenceFrom(table, query(sql, [lock, next ?? last + 1]));
    if (stored <= last)
      throw new Error(`${table.name} did not store the fence. Check its triggers and rules.`);
    next ??= stored;
  }
  return Number(next);
}

async function fenceFrom(table: Table, rows: Promise<{ fence: string }[]>): Promise<number> {
  try {
    return Number((await rows)[0]?.fence ?? 0);
  } catch (cause) {
    if (!isRefusal(cause)) throw cause;
    throw new Error(`the fence in ${table.name} cannot be raised: ${describe(cause)}`, { cause });
  }
}

/** Creates and links tables, as far as this role may. Returns the database as it is afterwards. */
async function setUp(query: Query, lock: string): Promise<Survey> {
  let found = await survey(query, lock);
  if (found.isReadOnly) return found;

  const unlinked = found.tables.filter((table) => table.mayLink && !table.isLinked);
  if (unlinked.length > 0 && needsLinks(found)) {
    // A table that stays unlinked still works: the plan then asks other roles for a grant on it.
    for (const { schema } of unlinked) await tryChange(query, linkTable(schema));
    found = await survey(query, lock);
  }

  const schema = placeForTable(found);
  // Beside an unlinked table, one more could shut out the roles that use the first.
  if (!schema || found.tables.some((table) => !table.isLinked)) return found;
  const create = createTable(schema);
  const made = await tryChange(query, needsLinks(found) ? `${create}; ${linkTable(schema)}` : create);
  // The link was refused, or a replica that does not take turns has just made the table.
  if (!made && found.tables.length === 0) await query(`${TAKE_TURN}; ${create}`);
  return survey(query, lock);
}

const placeForTable = ({ tables, schema, mayCreate }: Survey): string | null =>
  mayCreate && !tables.some((table) => table.isHome) ? schema : null;

/** A lone table in `public` is left plain: by default every role finds that one, and makes no other. */
const needsLinks = (found: Survey): boolean =>
  [placeForTable(found), ...found.tables.map((table) => table.schema)].some(
    (schema) => schema !== null && schema !== 'public',
  );

async function tryChange(query: Query, sql: string): Promise<boolean> {
  try {
    await query(`${TAKE_TURN}; ${sql}`);
    return true;
  } catch (error) {
    if (isRefusal(error)) return false;
    throw error;
  }
}
