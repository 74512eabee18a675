/** Filtered pages of the store's inputs and outputs. */
import { RpcError } from 'statehost/http';
import type { Hex } from 'viem';
import type { Database, InputRow, OutputRow } from './database.ts';

/** Of stored hex. A reply has it twice, and 10,000 large inputs would not fit in a string. */
const MAX_PAGE_CHARS = 32 * 1024 * 1024;

export interface InputRecord extends InputRow {
  transaction_hash: Hex | null;
  log_index: number | null;
  created_at: string | null;
  updated_at: string | null;
}

export interface OutputRecord extends OutputRow {
  created_at: string | null;
}

export interface Range {
  offset: number;
  limit: number;
  descending: boolean;
}

/** SQL from this file, with one `?`, and its value. It is left out if that is undefined. */
type Condition = readonly [sql: string, value: string | number | undefined];

const TABLES = {
  inputs: { columns: '*', bulk: 'data' },
  // An output is written together with the last change of its input.
  outputs: {
    columns: '*, (select updated_at from inputs where inputs.id = input) as created_at',
    bulk: 'payload',
  },
};

/** In an `EvmAdvance` call the sender ends the third word, after `0x` and the selector. */
const SENDER = 'substr(data, 163, 40)';

export const inputPage = (
  db: Database,
  range: Range,
  filter: { sender?: string; transaction_hash?: string },
) =>
  page<InputRecord>(db, 'inputs', range, [
    [`${SENDER} = ?`, filter.sender?.slice(2).toLowerCase()],
    ['transaction_hash = ?', filter.transaction_hash?.toLowerCase()],
  ]);

export const outputPage = (db: Database, range: Range, filter: { input_index?: number }) =>
  page<OutputRecord>(db, 'outputs', range, [['input = ?', filter.input_index]]);

export const inputAt = (db: Database, id: number): InputRecord | undefined =>
  db.query<InputRecord>('select * from inputs where id = ?', id)[0];

export const outputsFrom = (db: Database, id: number, limit: number): OutputRecord[] =>
  db.query(`select ${TABLES.outputs.columns} from outputs where id >= ? order by id limit ?`, id, limit);

function page<Row>(
  db: Database,
  table: keyof typeof TABLES,
  { offset, limit, descending }: Range,
  conditions: readonly Condition[],
): { rows: Row[]; total: number } {
  const { columns, bulk } = TABLES[table];
  const given = conditions.filter(([, value]) => value !== undefined);
  const number = (sql: string, values: (string | number | null)[]): number =>
    db.query<{ n: number | null }>(sql, ...values)[0]?.n ?? 0;

  return db.snapshot(() => {
    let where = given.map(([sql]) => sql).join(' and ');
    let values = given.map(([, value]) => value ?? null);
    const total = where
      ? number(`select count(*) as n from ${table} where ${where}`, values)
      : db.count(table);
    if (where) values.push(limit, offset);
    else {
      // Ids have no gaps, so a deep page needs no scan of what lies before it.
      where = descending ? 'id < ?' : 'id >= ?';
      values = [descending ? total - offset : offset, limit, 0];
    }
    const source = `from ${table} where ${where} order by id ${descending ? 'desc' : 'asc'} limit ? offset ?`;
    if (
      number(`select sum(size) as n from (select octet_length(${bulk}) as size ${source})`, values) >
      MAX_PAGE_CHARS
    )
      throw new RpcError(-32003, `Response too large: these ${table} are over 16 MiB. Lower "limit".`);
    return { rows: db.query<Row>(`select ${columns} ${source}`, ...values), total };
  });
}
