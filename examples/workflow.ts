/**
 * An order workflow that outlives its process. Each order is an actor, fed over JSON-RPC.
 *
 *     npx statehost run examples/workflow.ts --inspect
 *     curl 127.0.0.1:8080 -H 'content-type: application/json' \
 *       -d '{"jsonrpc":"2.0","id":1,"method":"orders_place","params":["a1"]}'
 *
 * Then `orders_pay`, `orders_ship`, `orders_cancel` and `orders_list`. Kill it at any point, and run it again.
 */
import { EventEmitter, once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { machineService, orchestrator, service } from 'statehost';
import { httpService, RpcError } from 'statehost/http';
import { type AnyActorRef, fromPromise, setup, spawnChild, stopChild } from 'xstate';
import { z } from 'zod';

const FILE = process.env.WORKFLOW_FILE ?? '.data/orders.json';
const PORT = Number(process.env.WORKFLOW_PORT ?? 8080);
const TIME_TO_PAY = Number(process.env.WORKFLOW_TIME_TO_PAY ?? 15 * 60_000);
const MAX_OPEN_ORDERS = 1000;

const order = setup({
  types: {} as {
    input: { payBy: number };
    context: { payBy: number };
    events: { type: 'pay' | 'ship' | 'cancel' };
  },
  actors: {
    // A restore starts invoked actors again, but not `after`. So the due time is in the context.
    deadline: fromPromise<void, number>(({ input, signal }) =>
      sleep(Math.max(0, input - Date.now()), undefined, { signal }),
    ),
  },
}).createMachine({
  id: 'order',
  context: ({ input }) => input,
  initial: 'unpaid',
  states: {
    unpaid: {
      invoke: { src: 'deadline', input: ({ context }) => context.payBy, onDone: 'expired' },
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
    place: {
      actions: spawnChild('order', {
        id: ({ event }) => event.id,
        input: () => ({ payBy: Date.now() + TIME_TO_PAY }),
      }),
    },
    // Forgets an order that has ended.
    'xstate.done.actor.*': { actions: stopChild(({ event }) => event.actorId) },
  },
});

const store = service({
  name: 'store',
  onStart() {
    mkdirSync(dirname(FILE), { recursive: true });
    const writes = new EventEmitter().setMaxListeners(0);
    return {
      read: (): unknown => (existsSync(FILE) ? JSON.parse(readFileSync(FILE, 'utf8')) : undefined),
      // Synchronous, so that the next write always holds every event so far.
      write(snapshot: unknown): void {
        writeFileSync(`${FILE}.new`, JSON.stringify(snapshot), { flush: true });
        renameSync(`${FILE}.new`, FILE);
        writes.emit('done');
      },
      nextWrite: (signal: AbortSignal): Promise<unknown> => once(writes, 'done', { signal }),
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
  needs: { http, orders, store },
  onStart(ctx) {
    const { deps } = ctx;
    const open = (): Map<string, AnyActorRef | undefined> =>
      new Map(Object.entries(deps.orders.getSnapshot().children));

    /** A method that answers with the order's state, once that is on disk. */
    const command = (act: (id: string) => AnyActorRef | undefined) => ({
      params: z.tuple([z.string().regex(/^[a-z]{1,8}\d{1,24}$/)]),
      async handler([id]: [string]): Promise<string> {
        const actor = act(id);
        await deps.store.nextWrite(ctx.signal);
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
