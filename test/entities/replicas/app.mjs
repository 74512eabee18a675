// One replica. It takes calls from its parent process, and appends its actions and invocations to the file RECORD.
import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { orchestrator, service } from 'statehost';
import { entityService, postgresStore, sqliteStore } from 'statehost/entities';
import { assign, fromPromise, setup } from 'xstate';
import { measure } from '../../soak/measure.mjs';

const { STORE, RECORD, VERSION } = process.env;
const { pid } = process;

/** Version 2 renames the field, so it can read no row of version 1 without `migrate`. */
const HISTORY = VERSION === '1' ? 'lines' : 'history';
const migrate = { 1: (old) => ({ ...old, context: { key: old.context.key, history: old.context.lines } }) };

// The first newline ends any line that a kill has cut short.
const record = (line) => appendFileSync(RECORD, `\n${JSON.stringify(line)}\n`);

/**
 * Adds an entry to the history, and has an action record it. Each try of a step makes another stamp, so the record
 * tells a try that was thrown away from the one that was committed.
 */
const note = (what, idOf = ({ event }) => event.id) => [
  assign((args) => ({
    [HISTORY]: [...args.context[HISTORY], { what, id: idOf(args), pid, stamp: randomUUID().slice(-12) }],
  })),
  'recordStep',
];

const lastId = (context, what) => context[HISTORY].findLast((entry) => entry.what === what).id;

const machine = setup({
  actions: {
    recordStep({ context, event }) {
      const history = context[HISTORY];
      record({ type: 'action', key: context.key, position: history.length - 1, stamp: history.at(-1).stamp });
      // After the commit, and before the answer.
      if (event.kills === pid) process.kill(pid, 'SIGKILL');
    },
  },
  actors: {
    job: fromPromise(async ({ input: { id, ms, hangsOn }, signal }) => {
      record({ type: 'invocation', id });
      await sleep(hangsOn === pid ? 2 ** 30 : ms, undefined, { signal });
      return id;
    }),
  },
  delays: { deadline: 300 },
}).createMachine({
  version: VERSION,
  context: ({ input }) => ({ key: input, [HISTORY]: [] }),
  type: 'parallel',
  // Also an `arm` or a `work` that finds its region busy.
  on: { '*': { guard: ({ event }) => 'id' in event, actions: note('added') } },
  states: {
    timer: {
      initial: 'idle',
      states: {
        idle: { on: { arm: { target: 'armed', actions: note('armed') } } },
        armed: {
          after: {
            deadline: { target: 'idle', actions: note('fired', ({ context }) => lastId(context, 'armed')) },
          },
        },
      },
    },
    job: {
      initial: 'idle',
      states: {
        idle: { on: { work: { target: 'working', actions: note('began') } } },
        working: {
          invoke: {
            src: 'job',
            input: ({ event }) => event,
            onDone: { target: 'idle', actions: note('finished', ({ event }) => event.output) },
          },
        },
      },
    },
  },
});

/** So long that only a hang misses them, however busy the machine is. */
const deadlines = { startTimeout: '1m', stopTimeout: '1m' };

async function openStore(ctx) {
  if (!STORE.startsWith('postgres:')) return sqliteStore(STORE);
  const { default: pg } = await import('pg');
  const pool = new pg.Pool({ connectionString: STORE, max: 4 }).on('error', () => {});
  ctx.defer(() => pool.end());
  return postgresStore(pool);
}

const accounts = entityService({
  name: 'accounts',
  machine,
  store: openStore,
  migrate: VERSION === '1' ? {} : migrate,
  lease: '1s',
  // An invocation always has room on the replica that has entered its state.
  concurrency: 10_000,
  ...deadlines,
});

const tell = (message) => process.send(message, () => {});

/** It goes on taking calls while the replica stops, so that they meet the stop of `accounts`. */
const gateway = service({
  name: 'gateway',
  needs: { accounts },
  ...deadlines,
  onStart({ deps: { accounts }, host }) {
    const methods = {
      create: async (key) => void (await accounts.create(key, key)),
      async send(key, event) {
        const { accepted, snapshot } = await accounts.send(key, event, { idempotencyKey: event.id });
        const entry = snapshot.context[HISTORY].find(({ id }) => id === event.id);
        return { accepted, wasRecalled: entry?.pid !== pid };
      },
      async list(after) {
        const page = await accounts.list({ after, limit: 1000 });
        return page.map(({ key, snapshot }) => ({ key, history: snapshot.context[HISTORY] }));
      },
      get: async (key) => void (await accounts.get(key)),
      delete: (key) => accounts.delete(key),
      measure: async () => measure(),
    };
    process.on('message', ({ call, method, args }) =>
      methods[method](...args).then(
        (result) => tell({ call, result }),
        ({ code, message }) => tell({ call, error: { code, message } }),
      ),
    );
    host.subscribe(({ type, conflicts, error }) => {
      if (type === 'host.ready') tell({ isReady: true });
      if (type === 'entities' && conflicts > 0) tell({ conflicts });
      if (type === 'error') tell({ reported: { code: error.cause?.code, message: error.message } });
    });
  },
});

// It must not outlive a parent that is killed.
process.on('disconnect', () => process.exit(1));

export default orchestrator({ name: 'app', services: [accounts, gateway], ...deadlines });
