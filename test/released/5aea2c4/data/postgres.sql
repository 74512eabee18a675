
SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA mail_0_2;

ALTER SCHEMA mail_0_2 OWNER TO mail_0_2;

CREATE SCHEMA shop_0_2;

ALTER SCHEMA shop_0_2 OWNER TO shop_0_2;

CREATE FUNCTION mail_0_2.statehost_link() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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

ALTER FUNCTION mail_0_2.statehost_link() OWNER TO mail_0_2;

CREATE FUNCTION shop_0_2.statehost_link() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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

ALTER FUNCTION shop_0_2.statehost_link() OWNER TO shop_0_2;

CREATE SEQUENCE mail_0_2.statehost_fence_17c3c7d7f996ab49
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER TABLE mail_0_2.statehost_fence_17c3c7d7f996ab49 OWNER TO mail_0_2;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE mail_0_2.statehost_locks (
    name text NOT NULL,
    fence bigint NOT NULL
);

ALTER TABLE mail_0_2.statehost_locks OWNER TO mail_0_2;

CREATE SEQUENCE shop_0_2.statehost_fence_17c3c7d7f996ab49
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER TABLE shop_0_2.statehost_fence_17c3c7d7f996ab49 OWNER TO shop_0_2;

CREATE TABLE shop_0_2.statehost_locks (
    name text NOT NULL,
    fence bigint NOT NULL
);

ALTER TABLE shop_0_2.statehost_locks OWNER TO shop_0_2;

CREATE TABLE shop_0_2.statehost_records_17c3c7d7f996ab49 (
    name text NOT NULL,
    fence bigint NOT NULL,
    record text NOT NULL
);

ALTER TABLE shop_0_2.statehost_records_17c3c7d7f996ab49 OWNER TO shop_0_2;

INSERT INTO mail_0_2.statehost_locks VALUES ('billing', 5);

INSERT INTO shop_0_2.statehost_locks VALUES ('billing', 3);

INSERT INTO shop_0_2.statehost_records_17c3c7d7f996ab49 VALUES ('jobs/digest', 3, '{"version":1,"service":"jobs/digest","cron":"30 4 * * *","timezone":"UTC","done":"2030-06-01T03:30:00.000Z","owed":"2030-06-01T03:00:00.000Z"}
');
INSERT INTO shop_0_2.statehost_records_17c3c7d7f996ab49 VALUES ('jobs/report', 3, '{"version":1,"service":"jobs/report","cron":"0 * * * *","timezone":"Europe/Paris","done":"2030-06-01T03:00:00.000Z"}
');

SELECT pg_catalog.setval('mail_0_2.statehost_fence_17c3c7d7f996ab49', 5, true);

SELECT pg_catalog.setval('shop_0_2.statehost_fence_17c3c7d7f996ab49', 3, true);

ALTER TABLE ONLY mail_0_2.statehost_locks
    ADD CONSTRAINT statehost_locks_pkey PRIMARY KEY (name);

ALTER TABLE ONLY shop_0_2.statehost_locks
    ADD CONSTRAINT statehost_locks_pkey PRIMARY KEY (name);

ALTER TABLE ONLY shop_0_2.statehost_records_17c3c7d7f996ab49
    ADD CONSTRAINT statehost_records_17c3c7d7f996ab49_pkey PRIMARY KEY (name);

CREATE TRIGGER statehost_publish AFTER INSERT OR UPDATE OF fence ON mail_0_2.statehost_locks FOR EACH ROW EXECUTE FUNCTION mail_0_2.statehost_link();

CREATE TRIGGER statehost_raise BEFORE INSERT OR UPDATE OF fence ON mail_0_2.statehost_locks FOR EACH ROW EXECUTE FUNCTION mail_0_2.statehost_link();

CREATE TRIGGER statehost_publish AFTER INSERT OR UPDATE OF fence ON shop_0_2.statehost_locks FOR EACH ROW EXECUTE FUNCTION shop_0_2.statehost_link();

CREATE TRIGGER statehost_raise BEFORE INSERT OR UPDATE OF fence ON shop_0_2.statehost_locks FOR EACH ROW EXECUTE FUNCTION shop_0_2.statehost_link();

REVOKE ALL ON FUNCTION mail_0_2.statehost_link() FROM PUBLIC;

REVOKE ALL ON FUNCTION shop_0_2.statehost_link() FROM PUBLIC;

GRANT SELECT ON SEQUENCE mail_0_2.statehost_fence_17c3c7d7f996ab49 TO PUBLIC;

GRANT SELECT ON SEQUENCE shop_0_2.statehost_fence_17c3c7d7f996ab49 TO PUBLIC;

