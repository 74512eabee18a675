import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { httpService, serverService } from 'statehost/http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { app, gate, never, scene } from '../../support/hosts.ts';
import { rawConnection, registering, send } from '../../support/network.ts';

/** Each gives the services that serve `listener`, the server first. */
const WAYS = {
  serverService: (listener, limits) => [
    serverService({ name: 'http', port: 0, limits, server: () => createServer(listener) }),
  ],
  handler: (listener, limits) => [httpService({ name: 'http', port: 0, limits, handler: () => listener })],
  registerHttp(listener, limits) {
    const http = httpService({ name: 'http', port: 0, limits });
    return [http, registering(http, 'api', (server, ctx) => server.registerHttp(ctx, '/', listener))];
  },
};

const begin = (response) => response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('a');

describe.each(Object.entries(WAYS))('in a drain of %s', (way, define) => {
  /** On a simulated clock, so that a deadline comes only when the test says so. */
  async function open(listener, limits, rootSpec) {
    const { host, clock, logs } = scene();
    const services = define(listener, limits);
    const running = host(app(services, rootSpec));
    onTestFinished(async () => void (await running.stop({ force: true })));
    await running.start();
    const { url } = running.get(services[0]);
    const listen = async () => (await once(get(url, { agent: false }), 'response'))[0];
    return { running, clock, logs, url, listen };
  }

  it.each([
    ['its own', undefined, 9000],
    ["an orchestrator's", { stopTimeout: '4s' }, 3000],
    ['a short', { stopTimeout: 400 }, 200],
  ])(
    'an endless event stream ends short of %s deadline, and a late write is dropped',
    async (_, root, at) => {
      const opened = gate();
      const { running, clock, logs, listen } = await open(
        (_, response) => begin(response) && opened.open(response),
        {},
        root,
      );
      const events = await listen();
      const stream = await opened;
      stream.once('prefinish', () => stream.write('late'));
      const stopped = running.stop();
      await clock.advance(at - 1);
      stream.write('b');
      await clock.advance(1);
      expect([await text(events), (await stopped).errors, running.errors()]).toEqual(['ab', [], []]);
      expect(logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('limits.streamTimeout'));
    },
  );

  it('a finite event stream gets its time', async () => {
    const finish = gate();
    const { running, clock, listen } = await open((_, response) => {
      begin(response);
      void finish.then(() => response.end('z'));
    });
    const events = await listen();
    const stopped = running.stop();
    await clock.advance(8000);
    finish.open();
    expect([await text(events), (await stopped).errors]).toEqual(['az', []]);
  });

  it('streamTimeout ends an event stream whose handler never returns, and leaves a download alone', async () => {
    const finish = gate();
    let requests = 0;
    const { running, listen } = await open(
      (_, response) => {
        if (requests++ === 0) return begin(response) && never();
        response.write('half');
        return finish.then(() => response.end('rest'));
      },
      { streamTimeout: 0, closeTimeout: 30 },
    );
    const [events, download] = [await listen(), await listen()];
    const stopped = running.stop();
    expect(await text(events)).toBe('a');
    finish.open();
    expect([await text(download), (await stopped).errors]).toEqual(['halfrest', []]);
  });

  it.skipIf(way === 'serverService')(
    'a pipeline into an event stream that was ended is no error',
    async () => {
      const { running, listen } = await open(
        (_, response) => begin(response) && pipeline(new PassThrough(), response),
        { streamTimeout: 0, closeTimeout: 30 },
      );
      const events = await listen();
      await running.stop();
      expect([await text(events), running.errors()]).toEqual(['a', []]);
    },
  );

  it('a request whose headers never finish is cut, and is no error', async () => {
    const { running, url } = await open((_, response) => response.end(), { closeTimeout: 30 });
    const stalled = await rawConnection(url);
    stalled.socket.write('GET / HT');
    await send(url);
    expect([(await running.stop()).errors, await stalled.received]).toEqual([[], '']);
  });
});
