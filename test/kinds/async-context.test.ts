import { AsyncLocalStorage } from 'node:async_hooks';
import { createHost, service, tickService } from 'statehost';
import { httpService } from 'statehost/http';
import { expect, it } from 'vitest';
import { app, scene } from '../support/hosts.ts';
import { registering, send } from '../support/network.ts';

const storage = new AsyncLocalStorage();

it("runs every hook and listener in the context of the host's start, whoever sets it off", async () => {
  const { host, clock } = scene();
  const seen = new Map();
  const note = (what) => () => void seen.set(what, new Set(seen.get(what)).add(storage.getStore()));
  const job = tickService({
    name: 'job',
    interval: 10,
    onStart({ signal, defer }) {
      note('onStart')();
      signal.addEventListener('abort', note('abort'));
      defer(note('cleanup'));
    },
    ...Object.fromEntries(['tick', 'onReload', 'isReady', 'onStop'].map((hook) => [hook, note(hook)])),
  });
  const running = storage.run('creation', () =>
    host(app([job]), { plugins: [{ onEvent: note('onEvent') }] }),
  );
  await storage.run('start', running.start);
  await storage.run('request', async () => {
    running.wake(job);
    await clock.advance(50);
    await Promise.all([running.reload(), running.health()]);
    await running.restart(job);
    await running.stop();
  });
  expect([...seen.values()]).toEqual(Array(8).fill(new Set(['start'])));
});

it("keeps one hook's enterWith from the others", async () => {
  const own = new AsyncLocalStorage();
  const first = service({ name: 'first', onStart: () => own.enterWith('first') });
  const second = service({ name: 'second', needs: { first }, onStart: () => own.getStore() });
  const running = scene().host(app([first, second]));
  await running.start();
  expect(running.get(second)).toBeUndefined();
});

it("does not pass the store of a restart's caller on to new requests", async () => {
  const http = httpService({ name: 'http', port: 0 });
  const api = registering(http, 'api', (server, ctx) =>
    server.registerHttp(ctx, '/', (_, response) => response.end(storage.getStore() ?? 'none')),
  );
  await using host = createHost(app([http, api]), { logger: false });
  await host.start();
  await storage.run('admin', () => host.restart(http));
  expect((await send(host.get(http).url)).text).toBe('none');
});
