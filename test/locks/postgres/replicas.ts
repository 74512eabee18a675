import { service } from 'statehost';
import { postgresLock } from 'statehost/postgres';
import { expect } from 'vitest';
import { messages, started } from '../../support/hosts.ts';
import { queryAt } from '../../support/postgres.ts';
import { releasedReplica } from './c32a897.ts';

export const COLUMNS = '(name text primary key, fence bigint not null)';
export const LOCKS = "select pid from pg_locks where locktype = 'advisory'";

let databases = 0;

/** An empty database, in which `sql` has run. `as` gives the URL for a role, with settings such as a search_path. */
export async function database(server, sql = '') {
  const name = `db${++databases}`;
  await server.query(`create database ${name}`);
  const as = (role, options = '') =>
    `postgres://${role}@127.0.0.1:${server.port}/${name}?options=${encodeURIComponent(options)}`;
  const query = (text) => queryAt(as('test'), text);
  await query(sql);
  return { name, as, query };
}

export async function replica(url, name = 'job') {
  const fences = [];
  const singleton = postgresLock({ url, name, lease: '4s' });
  const host = await started([
    service({ name: 'job', singleton, onStart: ({ fence }) => void fences.push(fence) }),
  ]);
  const errors = () => messages(host.errors());
  return {
    fences,
    errors,
    stop: () => host.stop(),
    /** Its first fence, or else its first error. */
    async outcome() {
      await expect.poll(() => fences[0] ?? errors()[0]).toBeDefined();
      return fences[0] ?? errors()[0];
    },
  };
}

/** One turn of a new replica: its fence, or why it refused. */
export async function turn(url, name = 'job') {
  const { outcome, stop } = await replica(url, name);
  return outcome().finally(stop);
}

export async function releasedTurn(url, name = 'job') {
  const { tryToLead, stop } = await releasedReplica(url, name);
  let fence;
  await expect.poll(async () => (fence = await tryToLead())).toBeDefined();
  await stop();
  return fence;
}

/** The statements that a refusal asks for. */
export const stepsIn = (refusal) => String(refusal).split('As the owner or a superuser: ')[1] ?? refusal;
