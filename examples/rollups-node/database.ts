/** The node's tables and queries. Several processes may share the file. */
import Sqlite from 'libsql';
import type { Hex } from 'viem';
import { MIGRATIONS } from './schema.ts';

export interface InputRow {
  id: number;
  data: Hex;
  status: 'NONE' | 'ACCEPTED' | 'REJECTED';
}

/** An input as the chain gave it. */
export interface NewInput {
  id: number;
  data: Hex;
  transactionHash?: Hex;
  logIndex?: number;
}

export interface OutputRow {
  id: number;
  input: number;
  payload: Hex;
}

/** What processing one input comes to. State values are JSON. */
export interface Verdict {
  accepted: boolean;
  changes: ReadonlyMap<string, string>;
  notices: readonly Hex[];
}

interface Meta {
  /** Which chain, InputBox and application the rest belongs to. */
  chain: string;
  /** The last block that was read. */
  cursor: { number: number; hash: Hex };
  processed: number;
  relayed: number;
}

export class Database {
  private readonly db: Sqlite.Database;
  private readonly statements = new Map<string, Sqlite.Statement>();

  constructor(readonly file: string) {
    this.db = new Sqlite(file);
    try {
      this.db.exec('pragma busy_timeout = 5000; pragma journal_mode = wal; pragma synchronous = normal');
      this.transaction(() => this.migrate());
    } catch (cause) {
      this.db.close();
      throw new Error(`cannot open ${file}: ${(cause as Error).message}`, { cause });
    }
  }

  private migrate(): void {
    const version = this.query<{ user_version: number }>('pragma user_version')[0]?.user_version ?? 0;
    if (version < 0 || version > MIGRATIONS.length) {
      throw new Error(
        `it has schema version ${version}, and this node knows ${MIGRATIONS.length}. Use a newer node.`,
      );
    }
    for (const step of MIGRATIONS.slice(version)) this.db.exec(step);
  }

  close(): void {
    this.db.close();
  }

  get<Key extends keyof Meta>(key: Key): Meta[Key] | undefined {
    const [row] = this.query<{ value: string }>('select value from meta where key = ?', key);
    return row && JSON.parse(row.value);
  }

  set<Key extends keyof Meta>(key: Key, value: Meta[Key]): void {
    this.query('replace into meta values (?, ?)', key, JSON.stringify(value));
  }

  /** Ids run from 0 with no gap, so a count is the next id and an offset is an id. */
  count(table: 'inputs' | 'outputs'): number {
    return (
      this.query<{ next: number }>(`select coalesce(max(id) + 1, 0) as next from ${table}`)[0]?.next ?? 0
    );
  }

  inputs(from: number, limit: number): InputRow[] {
    return this.query('select id, data, status from inputs where id >= ? order by id limit ?', from, limit);
  }

  outputs(from: number, limit: number): OutputRow[] {
    return this.query('select * from outputs where id >= ? order by id limit ?', from, limit);
  }

  state(key: string): string | undefined {
    return this.query<{ value: string }>('select value from state where key = ?', key)[0]?.value;
  }

  stateFrom(prefix: string, limit: number): { key: string; value: string }[] {
    return this.query(
      'select * from state where key >= ? and key < ? order by key limit ?',
      prefix,
      `${prefix}\u{10ffff}`,
      limit,
    );
  }

  /** The inputs and the cursor go in together or not at all, so none is lost or read twice. */
  addInputs(inputs: readonly NewInput[], cursor: Meta['cursor']): void {
    this.transaction(() => {
      for (const { id, data, transactionHash = null, logIndex = null } of inputs) {
        const expected = this.count('inputs');
        if (id !== expected) throw new Error(`the chain gave input ${id} where ${expected} was due`);
        const now = new Date().toISOString();
        this.query(
          'insert into inputs (id, data, transaction_hash, log_index, created_at, updated_at) values (?, ?, ?, ?, ?, ?)',
          id,
          data,
          transactionHash,
          logIndex,
          now,
          now,
        );
      }
      this.set('cursor', cursor);
    });
  }

  finishInput(id: number, { accepted, changes, notices }: Verdict): void {
    this.transaction(() => {
      if (id !== (this.get('processed') ?? 0))
        throw new Error(`input ${id} is not next. Is another advancer running?`);
      const status = accepted ? 'ACCEPTED' : 'REJECTED';
      this.query(
        'update inputs set status = ?, updated_at = ? where id = ?',
        status,
        new Date().toISOString(),
        id,
      );
      for (const [key, value] of changes) this.query('replace into state values (?, ?)', key, value);
      for (const payload of notices)
        this.query('insert into outputs values (?, ?, ?)', this.count('outputs'), id, payload);
      this.set('processed', id + 1);
    });
  }

  /** Reads that see one state, whatever other processes commit meanwhile. */
  snapshot<T>(read: () => T): T {
    return this.db.transaction(read).deferred();
  }

  private transaction(work: () => void): void {
    this.db.transaction(work).immediate();
  }

  /** Statements are kept, so put what varies in `values`. */
  query<Row>(sql: string, ...values: (string | number | null)[]): Row[] {
    const statement = this.statements.get(sql) ?? this.db.prepare(sql);
    this.statements.set(sql, statement);
    return statement.all(values) as Row[];
  }
}
