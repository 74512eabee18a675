/**
 * An order workflow that outlives its process. Each order is an actor, fed over JSON-RPC.
 *
 *     npx statehost run examples/workflow.ts --inspect
 *     curl 127.0.0.1:8080 -H 'content-type: application/json' \
 *       -d '{"jsonrpc":"2.0","id":1,"method":"orders_place","params":["a1"]}'
 *
 * Then `orders_pay`, `orders_ship`, `orders_cancel` and `orders_list`. Kill it at any point, and run it again.
 */
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { machineService, orchestrator, service } from 'statehost';
import { httpService, RpcError } from 'statehost/http';
import { type AnyActorRef, setup, spawnChild, stopChild } from 'xstate';
import { z } from 'zod';

const FILE = process.env.WORKFLOW_FILE ?? '.data/orders.json';
const PORT = Number(process.env.WORKFLOW_PORT ?? 8080);
const TIME_TO_PAY = Number(process.env.WORKFLOW_TIME_TO_PAY ?? 15 * 60_000);
const MAX_OPEN_ORDERS = 1000;

const order = setup({
  types: {} as { events: { type: 'pay' | 'ship' | 'cancel' } },
  delays: { timeToPay: TIME_TO_PAY },
}).createMachine({
  id: 'order',
  initial: 'unpaid',
  states: {
    unpaid: {
      after: { timeToPay: 'expired' },
      on: { pay: 'paid', cancel: 'cancelled' },
    },
    paid: { on: { ship: 'shipped', cancel: 'cancelled' } },
    shipped: { type: 'final' },
    cancelled: { type: 'final' },
    expired: { type: 'final' },
  },
});

const shop = setup({
  types: {} as { events: { type: 'place'; id: string } | { type: 'xstate.done.actor.*'; actorId: string } },
  actors: { order },
}).createMachine({
  id: 'shop',
  on: {
    place: { actions: spawnChild('order', { id: ({ event }) => event.id }) },
    // Forgets an order that has ended.
    'xstate.done.actor.*': { actions: stopChild(({ event }) => event.actorId) },
  },
});

const store = service({
  name: 'store',
  onStart() {
    mkdirSync(dirname(FILE), { recursive: true });
    return {
      read: (): unknown => (existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : undefined),
      write(snapshot: unknown): void {
        writeFileSync(`${FILE}.new`, JSON.stringify(snapshot), { flush: true });
        renameSync(`${FILE}.new`, FILE);
      },
    };
  },
});

const orders = machineService({
  name: 'orders',
  needs: { store },
  machine: shop,
  persist: {
    load: ({ deps }) => deps.store.read(),
    save: (snapshot, { deps }) => deps.store.write(snapshot),
  },
  restart: true,
});

const http = httpService({ name: 'http', port: PORT });

const api = service({
  name: 'api',
  needs: { http, orders },
  onStart(ctx) {
    const { deps } = ctx;
    const open = (): Map<string, AnyActorRef | undefined> =>
      new Map(Object.entries(deps.orders.getSnapshot().children));

    /** A method that answers with the order's state, once that is on disk. */
    const command = (act: (id: string) => AnyActorRef | undefined) => ({
      params: z.tuple([z.string().regex(/^[a-z]{1,8}\d{1,24}$/)]),
      async handler([id]: [string]): Promise<string> {
        const actor = act(id);
        await deps.orders.saved();
        return actor?.getSnapshot().value;
      },
    });

    const step = (type: 'pay' | 'ship' | 'cancel') =>
      command((id) => {
        const actor = open().get(id);
        if (!actor?.getSnapshot().can({ type })) throw new RpcError(1, `No open order ${id} can ${type} now`);
        actor.send({ type });
        return actor;
      });

    deps.http.registerApi(ctx, 'orders', {
      place: command((id) => {
        if (open().has(id)) throw new RpcError(2, `Order ${id} is open already`);
        if (open().size >= MAX_OPEN_ORDERS) throw new RpcError(3, 'Too many open orders');
        deps.orders.send({ type: 'place', id });
        return open().get(id);
      }),
      pay: step('pay'),
      ship: step('ship'),
      cancel: step('cancel'),
      list: () => Object.fromEntries([...open()].map(([id, actor]) => [id, actor?.getSnapshot().value])),
    });
  },
});

export default orchestrator({ name: 'workflow', services: [store, orders, http, api] });
