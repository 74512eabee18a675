import { dirname } from 'node:path';
import { tickService } from 'statehost';
import { keccak256, stringToHex } from 'viem';
import { z } from 'zod';
import { config } from './config.ts';
import { holdLock } from './lock.ts';
import { parsePayload } from './payloads.ts';
import { store } from './store.ts';

const BATCH_SIZE = 50;

const message = z.object({
  TxType: z.literal('InAppMessage'),
  Origin: z.string(),
  Destination: z.string(),
  Payload: z.json(),
});

/** Posts each message to a webhook, in order and at least once: the cursor moves only after a 2xx. */
export const relayer = tickService({
  name: 'relayer',
  needs: { config, store },
  interval: '1s',
  // A webhook that is down gets the growing pauses of a restart, and never holds up the node.
  maxFailures: 1,
  tickTimeout: '30s',
  restart: { max: Infinity, delay: '1s' },
  optional: true,
  onStart: (ctx) => holdLock(ctx, dirname(ctx.deps.store.file), 'relayer'),
  async tick({ deps: { config, store }, signal, reschedule }) {
    const { webhookUrl } = config.current;
    if (!webhookUrl) return;
    const batch = store.outputs(store.get('relayed') ?? 0, BATCH_SIZE);
    for (const { id, payload } of batch) {
      const body = parsePayload(message, payload);
      if (body)
        await post(webhookUrl, keccak256(stringToHex(`${store.get('chain')}, output ${id}`)), body, signal);
      store.set('relayed', id + 1);
    }
    if (batch.length === BATCH_SIZE) reschedule();
  },
});

async function post(url: string, key: string, body: unknown, signal: AbortSignal): Promise<void> {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'idempotency-key': key },
    body: JSON.stringify(body),
    // A redirect would turn this into a GET, and its 200 would lose the message.
    redirect: 'error',
    signal,
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`the webhook answered ${response.status}`);
}
