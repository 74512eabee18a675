/** Each of the `limits` of `httpService`, and what happens past it. */
import assert from 'node:assert/strict';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import { createHost, service } from 'statehost';
import { type HttpServiceSpec, httpService } from 'statehost/http';
import { aborted, app, assertFits, check, gate } from './support/checks.ts';
import { answerTo, dial, message, post } from './support/clients.ts';

async function serve(limits: HttpServiceSpec['limits']) {
  const [release, flooded] = [gate(), gate()];
  const http = httpService({ name: 'http', port: 0, limits });
  const api = service({
    name: 'api',
    needs: { http },
    onStart: (ctx) =>
      ctx.deps.http.registerApi(
        ctx,
        'test',
        { pad: ([size]) => 'x'.repeat(Number(size)), wait: () => release.opened },
        {
          subscriptions: {
            async *quiet(_, { signal }) {
              yield await aborted(signal);
            },
            async *flood(_, { signal }) {
              signal.addEventListener('abort', () => flooded.open());
              for (;;) yield await setImmediate('x'.repeat(100_000));
            },
          },
        },
      ),
  });
  const host = createHost(app(http, api), { logger: false });
  await host.start();
  const dispose = () => host[Symbol.asyncDispose]();
  return { host, url: host.get(http).url, release, flooded, [Symbol.asyncDispose]: dispose };
}

await check('messageBytes', async () => {
  await using server = await serve({ messageBytes: 200 });
  const large = message('test_pad', [1, 'x'.repeat(200)]);
  assertFits(await post(server.url, large), { status: 413 });
  const peer = await dial(server.url);
  peer.tell(large);
  assert.equal(await peer.closed, 1009);
});

await check('batchCalls and batchResponseBytes', async () => {
  await using server = await serve({ batchCalls: 3, batchResponseBytes: 500 });
  const batch = (...sizes: number[]) => sizes.map((size, id) => message('test_pad', [size], id));
  assertFits([await answerTo(server.url, batch(1, 1, 1, 1))].flat()[0], { error: { code: -32600 } });
  const tooLarge = { error: { code: -32003 } };
  assertFits(await answerTo(server.url, batch(1, 1000, 1)), [{ result: 'x' }, tooLarge, tooLarge]);
});

await check('callsInFlight and subscriptions', async () => {
  await using server = await serve({ callsInFlight: 1, subscriptions: 1 });
  const peer = await dial(server.url);
  peer.tell(message('test_wait', [], 7));
  assertFits(await peer.ask('test_pad', [1]), { id: 1, error: { code: -32005 } });
  server.release.open();
  assertFits(await peer.next(), { id: 7, result: null });
  assertFits(await peer.ask('test_subscribe', ['quiet']), { result: /./ });
  assertFits(await peer.ask('test_subscribe', ['quiet']), { error: { code: -32005 } });
});

await check('unsentBytes', async () => {
  await using server = await serve({ unsentBytes: 300_000, closeTimeout: '1m' });
  const peer = await dial(server.url);
  peer.socket.pause();
  peer.tell(message('test_subscribe', ['flood']));
  await server.flooded.opened;
  peer.socket.resume();
  assert.equal(await peer.closed, 1008);
});

await check('requestTimeout', async () => {
  await using server = await serve({ requestTimeout: '100ms' });
  // It sends nothing, so no late byte can meet a closed socket and lose the reply to a reset.
  assert.match(await text(connect(Number(new URL(server.url).port), '127.0.0.1')), /^HTTP\/1\.1 408/);
});

await check('closeTimeout', async () => {
  const { host, url } = await serve({ closeTimeout: 50 });
  const peer = await dial(url);
  peer.socket.pause();
  assertFits(await host.stop(), { errors: [] });
  peer.socket.terminate();
});
