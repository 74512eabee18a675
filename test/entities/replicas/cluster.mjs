// Three replicas on one store, and a client that retries as the manual says.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PATIENCE } from '../../soak/patience.mjs';
import { launch } from './replica.mjs';

/** `LOST` is a call that was under way when its replica ended, and `DOWN` one that reached no replica. */
const RETRIED = ['ERR_VERSION', 'ERR_STORE', 'ERR_STOPPED', 'LOST', 'DOWN'];

export class Cluster {
  replicas = [];
  /** Of the machine, for the replicas that start from now on. */
  version = '1';
  /** How often each thing has happened, by name. */
  counts = {};
  /** Whether each event of this round was acknowledged, by its id. */
  sent = new Map();
  /** The pids that may have committed a step without running its action: they were killed, or lost their store. */
  excused = new Set();
  #folder = mkdtempSync(join(tmpdir(), 'statehost-entities-'));
  #record = join(this.#folder, 'record');
  #linesTaken = 0;
  #ids = 0;
  #failure;

  /** Without a PostgreSQL server, the replicas share a SQLite file. */
  constructor(postgres) {
    this.postgres = postgres;
    writeFileSync(this.#record, '');
  }

  count(name, more = 1) {
    this.counts[name] = this.countOf(name) + more;
  }

  countOf(name) {
    return this.counts[name] ?? 0;
  }

  newId(prefix) {
    return `${prefix}-${++this.#ids}`;
  }

  /** Makes every wait throw. */
  fail(error) {
    this.#failure ??= error;
  }

  /** Asks until `check` gives something truthy. `what` may be a function, to say what was missing at the end. */
  async until(what, check) {
    for (const end = performance.now() + PATIENCE; performance.now() < end; await sleep(10)) {
      const found = this.#failure ? undefined : await check();
      if (this.#failure) throw this.#failure;
      if (found) return found;
    }
    throw new Error(`waited ${PATIENCE / 1000} s for ${typeof what === 'function' ? what() : what}`);
  }

  async start(slot) {
    if (this.#failure) throw this.#failure;
    const store = this.postgres?.url ?? join(this.#folder, 'entities.db');
    const replica = launch(
      { STORE: store, RECORD: this.#record, VERSION: this.version },
      {
        onNews: ({ conflicts, reported }) => {
          if (conflicts) this.count('conflicts', conflicts);
          if (reported?.code === 'ERR_STORE') this.excused.add(replica.pid);
          else if (reported) this.fail(new Error(`a replica reported: ${reported.message}`));
        },
        onEnd: (ending, output) => {
          if (ending !== replica.expectedEnding)
            this.fail(new Error(`a replica ended with ${ending}:\n${output}`));
        },
      },
    );
    this.replicas[slot] = replica;
    await this.until('a replica to start', () => replica.isReady);
  }

  /** `strike` ends the replica, if the signal is not to come from here at once. */
  async end(slot, signal, strike = (replica) => replica.kill(signal)) {
    const replica = this.replicas[slot];
    replica.expectedEnding = signal === 'SIGKILL' ? signal : 0;
    if (signal === 'SIGKILL') this.excused.add(replica.pid);
    await strike(replica);
    await this.until(`a replica to end at ${signal}`, () => replica.ending !== undefined);
    this.count(signal);
  }

  /** One try on one replica. It resolves with nothing after an error that a client should retry. */
  async tryOn(slot, method, ...args) {
    const replica = this.replicas[slot % this.replicas.length];
    if (method === 'send' && !this.sent.has(args[1].id)) this.sent.set(args[1].id, false);
    try {
      const result = await replica.call(method, ...args);
      if (method === 'send') this.#acknowledge(args[1], result);
      return { result };
    } catch (error) {
      if (!RETRIED.includes(error.code)) throw error;
      if (error.code === 'ERR_STORE') this.excused.add(replica.pid);
      if (error.code !== 'DOWN') this.count(error.code === 'LOST' ? 'calls cut off' : error.code);
    }
  }

  /** Tries each replica in turn, from `slot` on, until one answers. */
  async call(slot, method, ...args) {
    return (await this.until(`an answer to ${method}()`, () => this.tryOn(slot++, method, ...args))).result;
  }

  #acknowledge({ id }, { accepted, wasRecalled }) {
    if (!accepted) throw new Error(`the event ${id} was not accepted`);
    this.sent.set(id, true);
    this.count('events acknowledged');
    if (wasRecalled) this.count('retries of a committed event');
  }

  /** The whole lines that the replicas have added to the record since the last time. */
  takeRecord() {
    const lines = (readFileSync(this.#record, 'utf8').match(/^\{.*\}$/gm) ?? []).slice(this.#linesTaken);
    this.#linesTaken += lines.length;
    return lines.map((line) => JSON.parse(line));
  }

  async clear() {
    this.fail(new Error('the cluster has been cleared'));
    for (const replica of this.replicas) replica.kill('SIGKILL');
    await Promise.all(this.replicas.map(({ ended }) => ended));
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
