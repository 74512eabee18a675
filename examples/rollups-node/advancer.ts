import { dirname } from 'node:path';
import { tickService } from 'statehost';
import { handlers } from './application.ts';
import { config } from './config.ts';
import { decodeInput } from './contracts.ts';
import { dispatch } from './handlers.ts';
import { holdLock } from './lock.ts';
import { store } from './store.ts';

const BATCH_SIZE = 50;

/** Takes inputs in order through the application. The reader wakes it; in a process of its own it polls. */
export const advancer = tickService({
  name: 'advancer',
  needs: { config, store },
  interval: '1s',
  maxFailures: 10,
  onStart: (ctx) => holdLock(ctx, dirname(ctx.deps.store.file), 'advancer'),
  async tick({ deps: { config, store }, signal, reschedule, log }) {
    const batch = store.inputs(store.get('processed') ?? 0, BATCH_SIZE);
    for (const { id, data } of batch) {
      signal.throwIfAborted();
      const verdict = await dispatch(decodeInput(data), {
        handlers,
        broadcast: config.current.broadcast,
        stored: (key) => store.state(key),
        onError: (error) => log.warn({ err: error }, `a handler threw on input ${id}`),
      });
      store.finishInput(id, verdict);
      log.info(`input ${id} ${verdict.accepted ? 'accepted' : 'rejected'}`);
    }
    if (batch.length === BATCH_SIZE) reschedule();
  },
});
