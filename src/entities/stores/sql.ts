/** The table, and the questions about it, in the SQL that PostgreSQL and SQLite share. */
import {
  FORMAT,
  type Found,
  type ListQuery,
  type Polled,
  type PollQuery,
  type Row,
  SEPARATOR,
  TABLE,
  type Table,
} from './store.ts';

/** Each field of a row, with its column and the column's type in PostgreSQL. */
export const COLUMNS = {
  key: ['key', 'text'],
  format: ['format', 'smallint'],
  life: ['life', 'text'],
  revision: ['revision', 'bigint'],
  version: ['version', 'text'],
  state: ['state', 'text'],
  snapshot: ['snapshot', 'json'],
  ledger: ['ledger', 'json'],
  failure: ['failure', 'text'],
  dueAt: ['due_at', 'bigint'],
  runAt: ['run_at', 'bigint'],
  doneAt: ['done_at', 'bigint'],
  writer: ['writer', 'text'],
} as const satisfies Record<keyof Row, [string, string]>;

export const FIELDS = Object.keys(COLUMNS) as (keyof Row)[];

export const NAMES = FIELDS.map((field) => COLUMNS[field][0]);

/** Each index has only the rows that need attention, so a poll does not slow down as the table grows. */
export const createTable = (types: { key: string; json: string }): string[] => [
  `create table ${TABLE} (service text not null, key ${types.key} not null, format smallint not null, ` +
    'life text not null, revision bigint not null, version text not null, state text not null, ' +
    `snapshot ${types.json} not null, ledger ${types.json} not null, failure text, ` +
    'due_at bigint, run_at bigint, done_at bigint, writer text not null, primary key (service, key))',
  ...['due_at', 'run_at', 'done_at'].map(
    (column) =>
      `create index ${TABLE}_${column} on ${TABLE} (service, ${column}) where ${column} is not null`,
  ),
  `create index ${TABLE}_failing on ${TABLE} (service, key) where failure is not null`,
];

/** JSON comes as text, as a program may have changed how its client parses it. */
export const SELECT = `select ${Object.values(COLUMNS)
  .map(([name, type]) => (type === 'json' ? `cast(${name} as text) as ${name}` : name))
  .join(', ')} from ${TABLE}`;

export type RawRow = Record<string, unknown>;

const timeOf = (raw: unknown): number | null => (raw === null ? null : Number(raw));

/** Clients give a `bigint` column as a number, a BigInt or text. */
export const toRow = (raw: RawRow): Row => ({
  key: raw.key as string,
  format: Number(raw.format),
  life: raw.life as string,
  revision: Number(raw.revision),
  version: raw.version as string,
  state: raw.state as string,
  snapshot: raw.snapshot as string,
  ledger: raw.ledger as string,
  failure: raw.failure as string | null,
  dueAt: timeOf(raw.due_at),
  runAt: timeOf(raw.run_at),
  doneAt: timeOf(raw.done_at),
  writer: raw.writer as string,
});

export interface Dialect {
  /** How a statement refers to its nth value, from 1. */
  placeholder(n: number): string;
  /** The function that gives the position of one text in another. */
  readonly position: string;
  query(text: string, values: unknown[]): Promise<RawRow[]>;
}

/** Takes a value for the statement, and gives its placeholder. */
export type Bind = (value: unknown) => string;

export function statement(
  placeholder: Dialect['placeholder'],
  write: (bind: Bind) => string,
): { text: string; values: unknown[] } {
  const values: unknown[] = [];
  return { text: write((value) => placeholder(values.push(value))), values };
}

/** The parts of a table that only read. */
export function questions(service: string, dialect: Dialect): Pick<Table, 'list' | 'poll' | 'census'> {
  function ask(write: (bind: Bind) => string): Promise<RawRow[]> {
    const { text, values } = statement(dialect.placeholder, write);
    return dialect.query(text, values);
  }

  const handled = (bind: Bind, versions: readonly string[]): string =>
    `service = ${bind(service)} and format = ${FORMAT} and version in (${versions.map((one) => bind(one)).join(', ')})`;

  function isIn(bind: Bind, state: string): string {
    const has = (text: string): string =>
      `${dialect.position}('${SEPARATOR}' || state || '${SEPARATOR}', ${bind(SEPARATOR + text)}) > 0`;
    return `${has(state + SEPARATOR)} or ${has(`${state}.`)}`;
  }

  async function list({ versions, states, failing, after, limit }: ListQuery): Promise<Row[]> {
    const rows = await ask((bind) => {
      const conditions = [
        handled(bind, versions),
        `key > ${bind(after)}`,
        ...states.map((state) => `(version <> ${bind(versions[0])} or ${isIn(bind, state)})`),
        ...(failing === undefined ? [] : [`failure is ${failing ? 'not null' : 'null'}`]),
      ];
      return `${SELECT} where ${conditions.join(' and ')} order by key limit ${limit}`;
    });
    return rows.map(toRow);
  }

  async function poll({ versions, ranges, countsFailing, strandedSince }: PollQuery): Promise<Polled> {
    const rows = await ask((bind) => {
      const parts = ranges.map(({ field, until, limit }) => {
        const [column] = COLUMNS[field];
        return `select * from (select '${field}' as field, key, ${column} as at, writer from ${TABLE}
          where ${handled(bind, versions)} and ${column} <= ${bind(until)} order by ${column} limit ${limit}) as found`;
      });
      if (countsFailing)
        parts.push(
          `select 'failing', '', count(*), '' from ${TABLE} where service = ${bind(service)} and failure is not null`,
        );
      for (const column of strandedSince === undefined ? [] : ['due_at', 'run_at'])
        parts.push(`select * from (select 'stranded', key, 0, version from ${TABLE} where service = ${bind(service)}
          and ${column} <= ${bind(strandedSince)} and version not in (${versions.map((one) => bind(one))}) limit 1) as found`);
      return parts.join(' union all ');
    });
    const found = rows.map(({ field, key, at, writer }) => ({ field, key, at: Number(at), writer }) as Found);
    const [failing, stranded] = ['failing', 'stranded'].map((kind) =>
      found.find(({ field }) => field === kind),
    );
    return {
      found: found.filter(({ field }) => field in COLUMNS),
      failing: failing?.at,
      // The parts of a union share their columns.
      stranded: stranded && { key: stranded.key, version: stranded.writer },
    };
  }

  async function census(): Promise<Map<string, number>> {
    const rows = await ask(
      (bind) =>
        `select state, count(*) as count from ${TABLE} where service = ${bind(service)} group by state`,
    );
    return new Map(rows.map(({ state, count }) => [String(state), Number(count)]));
  }

  return { list, poll, census };
}
