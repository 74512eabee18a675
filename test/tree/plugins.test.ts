import { AsyncLocalStorage } from 'node:async_hooks';
import { createHost, service, tickService } from 'statehost';
import { httpService } from 'statehost/http';
import { expect, it, vi } from 'vitest';
import { aborted, app, messages, never, scene, started, throws } from '../support/hosts.ts';
import { call, dial, registering, send } from '../support/network.ts';

it('stands around every hook, the first plugin outermost', async () => {
  const { host, settle } = scene();
  const storage = new AsyncLocalStorage();
  const naming = (name) => ({
    aroundHook: ({ service, hook }, call) =>
      storage.run(
        `${storage.getStore()?.startsWith('outer') && name === 'inner' ? 'outer ' : ''}${name} ${service} ${hook}`,
        call,
      ),
  });
  const seen = [];
  const note = () => seen.push(storage.getStore());
  const hooks = { onReload: note, isAlive: note, isReady: note, onStop: note };
  const running = host(
    app([
      service({
        name: 'db',
        onStart: ({ defer }) => defer(note) ?? note(),
        serve: ({ signal }) => note() && aborted(signal),
        ...hooks,
      }),
      tickService({ name: 'job', tick: note }),
    ]),
    { plugins: [naming('outer'), naming('inner')] },
  );
  await running.start();
  await settle();
  await running.reload();
  await running.health();
  await running.stop();
  const expected = [
    'db onStart',
    'db serve',
    'job tick',
    'db onReload',
    'db isAlive',
    'db isReady',
    'db onStop',
    'db cleanup',
  ];
  expect(seen).toEqual(expected.map((site) => `outer inner app/${site}`));
});

it.each([
  ['sync', (_, call) => call()],
  ['async', async (_, call) => await call()],
])(
  "stands around a shared server's handlers as their registrant's hooks, when it is %s",
  async (_, around) => {
    const seen = [];
    const plugins = [
      { aroundHook: (about, call) => seen.push(`${about.service} ${about.hook}`) && around(about, call) },
    ];
    const http = httpService({ name: 'http', port: 0 });
    const api = registering(http, 'api', (server, ctx) => {
      server.registerHttp(ctx, '/a', (_, response) => response.end('a'));
      server.registerApi(
        ctx,
        'x',
        { one: () => 1 },
        {
          subscriptions: {
            async *feed() {
              yield 2;
            },
          },
        },
      );
      server.registerProtocol(ctx, { name: 'p', versions: [1], run: (socket) => socket.send('3') });
    });
    const { url } = (await started([http, api], { plugins })).get(http);
    const answers = [(await send(`${url}/a`)).text, (await call(url, 'x_one')).result];
    const client = await dial(url);
    await client.call('x_subscribe', ['feed']);
    answers.push((await client.next()).params.result, await (await dial(url, {}, ['p.1'])).next());
    expect(answers).toEqual(['a', 1, 2, 3]);
    expect(seen.slice(2)).toEqual(
      ['handler', 'method', 'subscription', 'protocol'].map((hook) => `app/api ${hook}`),
    );
  },
);

it.each([
  ['throws in onEvent', { onEvent: throws('bad') }, true],
  ['rejects in onEvent', { onEvent: async () => throws('bad')() }, true],
  ['throws before the call', { aroundHook: throws('bad') }, true],
  ['throws after the call', { aroundHook: (_, call) => [call(), throws('bad')()] }, true],
  ['rejects before the call', { aroundHook: async () => throws('bad')() }, true],
  ['rejects after the call', { aroundHook: async (_, call) => [await call(), throws('bad')()] }, true],
  ['never calls', { aroundHook() {} }, false],
  ['calls twice', { aroundHook: (_, call) => [call(), call()] }, false],
  ['forgets to return', { aroundHook: (_, call) => void call() }, false],
  ['hangs after the call', { aroundHook: async (_, call) => [call(), await never()] }, false],
  ['hangs before the call', { aroundHook: never }, false],
])('starts and stops as ever under a plugin that %s', async (_, plugin, isReported) => {
  const { host, traced, journal, logs } = scene();
  const db = traced('db', { onStart: async () => 'pool' });
  const running = host(app([db, traced('api', { needs: { db } })]), { plugins: [{ onEvent() {} }, plugin] });
  await running.start();
  expect(running.get(db)).toBe('pool');
  expect(await running.stop()).toEqual({ errors: [], exitCode: 0 });
  expect(journal).toEqual(['start db', 'start api', 'stop api', 'stop db']);
  expect(logs.filter(({ level }) => level === 50).map(({ msg }) => msg)).toEqual(
    isReported ? ['plugins[1] threw: bad'] : [],
  );
});

it.each([
  ['throws', throws('refused')],
  ['rejects', async () => throws('refused')()],
])(
  'blames the service, not a plugin, for a hook that %s, even if a plugin swallows that',
  async (_, onStart) => {
    const { host, logs } = scene();
    const swallowing = {
      async aroundHook(_, call) {
        try {
          await call();
        } catch {}
      },
    };
    const plugins = [
      { aroundHook: async (_, call) => call() },
      swallowing,
      { aroundHook: (_, call) => call() },
    ];
    await expect(host(service({ name: 'db', onStart }), { plugins }).start()).rejects.toThrow(
      'db failed to start: refused',
    );
    expect(logs.filter(({ msg }) => msg.startsWith('plugins'))).toEqual([]);
  },
);

it('runs a hook at once, and says so, when a plugin awaits something first', async () => {
  const { host, traced, journal, logs, settle } = scene();
  void host(traced('db'), {
    plugins: [{ aroundHook: async (_, call) => (await undefined) ?? call() }],
  }).start();
  expect(journal).toEqual(['start db']);
  await settle();
  expect(logs.find(({ level }) => level === 50).msg).toContain(
    'must call call() before it awaits anything, so onStart ran outside it',
  );
});

it('lets no plugin change an event for others', async () => {
  const seen = [];
  const plugins = [
    { onEvent: (event) => Object.assign(event, { service: 'x' }) },
    { onEvent: ({ service }) => seen.push(service) },
  ];
  await scene().host(app([]), { plugins }).start();
  expect(new Set(seen)).toEqual(new Set(['app']));
});

it('lets a plugin change an outcome on purpose', async () => {
  const db = service({ name: 'db', onStart: () => 1, onStop() {} });
  const plugin = {
    aroundHook: ({ hook }, call) => call(hook === 'onStop' ? throws('injected') : (real) => real() + 1),
  };
  const running = scene().host(db, { plugins: [plugin] });
  await running.start();
  expect([running.get(db), messages((await running.stop()).errors)]).toEqual([
    2,
    ['db failed to stop: injected'],
  ]);
});

it('logs a plugin that keeps throwing once in 10 s, with a count', async () => {
  const { host, clock, logs } = scene();
  const plugins = [{ onEvent: ({ type }) => type === 'tick' && throws('bad')() }];
  await host(tickService({ name: 'job', interval: '1s', tick() {} }), { plugins }).start();
  await clock.advance(15_000);
  expect(logs.filter(({ level }) => level === 50).map(({ msg }) => msg)).toEqual([
    'plugins[0] threw: bad',
    'plugins[0] threw: bad (and 9 more since the last such line)',
  ]);
});

it('warns of a plugin that throws when there is no log', async () => {
  using warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  await createHost(app([]), { logger: false, plugins: [{ onEvent: throws('bad') }] }).start();
  expect(warn.mock.calls).toEqual([['plugins[0] threw: bad']]);
});

it.each([[[() => {}]], [[{ onevent() {} }]], [{ onEvent() {} }], [[{ onEvent: 1 }]]])(
  'refuses %o as plugins',
  (plugins) => {
    expect(() => createHost(app([]), { plugins })).toThrow('"plugins" must be an array of plugins');
  },
);
