/**
 * Orders that outlive their process: in SQLite, or with DATABASE_URL in PostgreSQL, for any number of replicas.
 *
 *     npx statehost run examples/workflow.ts --inspect
 *     curl 127.0.0.1:8080 --json '{"jsonrpc":"2.0","id":1,"method":"orders_place","params":["a1"]}'
 */
import pg from 'pg';
import { orchestrator, service } from 'statehost';
import { entityService, postgresStore, sqliteStore } from 'statehost/entities';
import { httpService, RpcError } from 'statehost/http';
import { createMachine } from 'xstate';
import { z } from 'zod';

const { DATABASE_URL, WORKFLOW_DB = '.data/orders.db', WORKFLOW_PORT = 8080 } = process.env;

const order = createMachine({
  initial: 'unpaid',
  states: {
    unpaid: { after: { timeToPay: 'expired' }, on: { pay: 'paid', cancel: 'cancelled' } },
    paid: { on: { ship: 'shipped', cancel: 'cancelled' } },
    shipped: { type: 'final' },
    cancelled: { type: 'final' },
    expired: { type: 'final' },
  },
}).provide({ delays: { timeToPay: Number(process.env.WORKFLOW_TIME_TO_PAY ?? 15 * 60_000) } });

export const orders = entityService({
  name: 'orders',
  machine: order,
  keepDone: 0,
  store({ defer, report }) {
    if (!DATABASE_URL) return sqliteStore(WORKFLOW_DB);
    const pool = new pg.Pool({ connectionString: DATABASE_URL }).on('error', report);
    defer(() => pool.end());
    return postgresStore(pool);
  },
});

const http = httpService({ name: 'http', port: Number(WORKFLOW_PORT) });

const api = service({
  name: 'api',
  needs: { http, orders },
  onStart(ctx) {
    const { orders } = ctx.deps;
    const command = (type: string) => ({
      params: z.tuple([z.string().regex(/^\w{1,32}$/)]),
      async handler([id]: [string]) {
        const placed = type === 'place' && (await orders.create(id));
        if (placed && !placed.created) throw new RpcError(2, `Order ${id} is open already`);
        if (placed) return placed.snapshot.value;
        const result = (await orders.get(id)) && (await orders.send(id, { type }));
        if (!result?.accepted) throw new RpcError(1, `No open order ${id} can ${type} now`);
        return result.snapshot.value;
      },
    });
    ctx.deps.http.registerApi(ctx, 'orders', {
      ...Object.fromEntries(['place', 'pay', 'ship', 'cancel'].map((type) => [type, command(type)])),
      async list() {
        const open = (await orders.list({ limit: 1000 })).filter((one) => one.snapshot.status === 'active');
        return Object.fromEntries(open.map(({ key, snapshot }) => [key, snapshot.value]));
      },
    });
  },
});

export default orchestrator({ name: 'workflow', services: [orders, http, api] });
