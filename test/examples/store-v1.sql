-- A store as schema version 1 wrote it. Never edit this: every later version has to open it.
create table meta (key text primary key, value text not null);
create table inputs (id integer primary key, data text not null, status text not null default 'NONE');
create table outputs (id integer primary key, input integer not null references inputs, payload text not null);
create table state (key text primary key, value text not null);
insert into meta values ('chain', '"a chain"'), ('cursor', '{"number":9,"hash":"0x09"}'), ('processed', '1'), ('relayed', '1');
insert into inputs values (0, '0x00', 'ACCEPTED'), (1, '0x01', 'NONE');
insert into outputs values (0, 0, '0xaa');
insert into state values ('votes/a', '1');
pragma user_version = 1;
