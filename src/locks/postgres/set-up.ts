/** Creates and links tables, as far as this role may. */
import { createTable, linkTable, TAKE_TURN } from './format.ts';
import { isRefusal, type Query } from './query.ts';
import { type Survey, survey } from './survey.ts';

/** Returns the database as it is afterwards. */
export async function setUp(query: Query, lock: string): Promise<Survey> {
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
