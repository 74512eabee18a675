/** Decides where a new fence must go so that no later holder gets a lower one, or says what is missing. */
import { createTable } from './format.ts';
import type { Survey, Table } from './survey.ts';

export interface Plan {
  readonly read: readonly Table[];
  /** A linked table comes first, since its trigger has the last word on the number. */
  readonly write: readonly Table[];
}

export function plan(found: Survey): Plan {
  const { tables, role } = found;
  if (found.isReadOnly) {
    throw new Error(
      'the connection is read-only, so the fence cannot rise. ' +
        'Point "url" at the primary, with default_transaction_read_only off.',
    );
  }
  if (tables.length === 0) throw noTable(found);

  const read = tables.filter((table) => stepsToOpen(table, role).length === 0);
  // A replica may know only its own table, so each that is not linked needs the fence itself.
  const write = tables.filter((table) => table.isHome || !table.isLinked);
  // The linked ones learn it from any one of them.
  const link = [...write, ...read, ...tables].find((table) => table.isLinked);
  const targets = link ? [link, ...write.filter((table) => table !== link)] : write;

  const steps = [...targets.flatMap((table) => stepsToOpen(table, role)), ...stepsForMarks(found, link)];
  if (steps.length > 0) {
    throw new Error(
      `the role ${role} cannot keep the fence above that of every earlier holder, so this replica will not lead. ` +
        `As the owner or a superuser: ${steps.join('; ')};`,
    );
  }
  return { read, write: targets };
}

export function stepsToOpen(table: Table, role: string): string[] {
  const { schema, name, lacks, isHome } = table;
  return [
    !table.mayEnterSchema && `grant usage on schema ${schema} to ${role}`,
    lacks.length > 0 && `grant ${lacks.join(', ')} on ${name} to ${role}`,
    // The role's own search_path vouches for a table, but anyone may have made one in another schema.
    !isHome && table.hidesRows && `alter table ${name} disable row level security`,
    !isHome &&
      table.runsForeignCode &&
      `check the triggers, rules, defaults and constraints of ${name}, which would run as ${role}, ` +
        'then remove them or make a superuser its owner',
  ].filter((step) => step !== false);
}

function stepsForMarks({ marks, role }: Survey, link: Table | undefined): string[] {
  const steps = marks
    .filter((mark) => !mark.mayRead)
    .map((mark) => `grant select on sequence ${mark.name} to ${role}`);
  if (link?.blockedPublisher && !marks.some((mark) => mark.schema === link.schema))
    steps.push(`grant create on schema ${link.schema} to ${link.blockedPublisher}`);
  return steps;
}

/** For a role that may not create `table`. `create` gives the statement for a schema. */
export function stepsToCreate(
  { role, schema }: Survey,
  table: string,
  create: (schema: string) => string,
): string[] {
  const place = schema ?? 'public';
  return [
    ...(schema ? [] : ['create schema if not exists public', `grant usage on schema public to ${role}`]),
    create(place),
    `grant select, insert, update on ${place}.${table} to ${role}`,
  ];
}

function noTable(found: Survey): Error {
  const { role, schema, mayCreate } = found;
  if (mayCreate) {
    return new Error(
      `${schema}.statehost_locks is not a table with the columns name and fence. Rename it, or change the search_path of ${role}.`,
    );
  }
  const steps = stepsToCreate(found, 'statehost_locks', createTable);
  return new Error(
    `the role ${role} may not create the table for the fence, so this replica will not lead. ` +
      `As the owner or a superuser: ${steps.join('; ')};`,
  );
}
