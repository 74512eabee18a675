import { service } from 'statehost';
import { httpService } from 'statehost/http';
import { expect, it } from 'vitest';
import { gate, started } from '../../support/hosts.ts';
import { call, registering, send, serving } from '../../support/network.ts';

const offering = (word) => (http, ctx) => {
  http.registerApi(ctx, 'a', { b: () => word });
  http.registerHttp(ctx, '/page', (_, response) => response.end(word));
};

async function answers(url) {
  const { result, error } = await call(url, 'a_b');
  return [result ?? error.code, (await send(`${url}/page`)).status];
}

it('says "unavailable" for a paused service, from its last cleanup until it is resumed', async () => {
  const [reached, cleanup] = [gate(), gate()];
  const { host, api, url } = await serving((http, ctx) => {
    ctx.defer(() => reached.open() ?? cleanup);
    offering('up')(http, ctx);
  });
  const paused = host.pause(api);
  await reached;
  expect(await answers(url)).toEqual([-32002, 503]);
  cleanup.open();
  await paused;
  expect(await answers(url)).toEqual([-32002, 503]);
  await host.resume(api);
  expect(await answers(url)).toEqual(['up', 200]);
});

it('says the same for what needs a paused service, and "not found" once that is removed', async () => {
  const db = service({ name: 'db' });
  const http = httpService({ name: 'http', port: 0 });
  const api = registering(http, 'api', offering('up'), { needs: { http, db } });
  const host = await started([db, http, api]);
  await host.pause(db);
  expect(await answers(host.get(http).url)).toEqual([-32002, 503]);
  await host.remove(api);
  expect(await answers(host.get(http).url)).toEqual([-32601, 404]);
});

it('lets another service take over the names of a paused one', async () => {
  const { host, http, api, url } = await serving(offering('old'));
  await host.pause(api);
  await host.add(registering(http, 'next', offering('new')));
  expect(await answers(url)).toEqual(['new', 200]);
});
