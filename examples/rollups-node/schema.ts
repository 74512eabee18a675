/** The store's format. Step `n` takes version `n` to the next, and a new store runs them all. Only add steps. */
export const MIGRATIONS = [
  `create table meta (key text primary key, value text not null);
   create table inputs (id integer primary key, data text not null, status text not null default 'NONE');
   create table outputs (id integer primary key, input integer not null references inputs, payload text not null);
   create table state (key text primary key, value text not null);
   pragma user_version = 1;`,

  // Null in the rows of version 1, which did not record them.
  `alter table inputs add column transaction_hash text;
   alter table inputs add column log_index integer;
   alter table inputs add column created_at text;
   alter table inputs add column updated_at text;
   create index outputs_by_input on outputs (input);
   pragma user_version = 2;`,
];
