import { service } from 'statehost';
import { RpcError } from 'statehost/http';
import { expect, it } from 'vitest';
import { rejection } from '../../support/hosts.ts';
import { compile } from '../../support/programs.ts';
import { hostOf, isolate, offering, running } from './isolating.ts';

it('carries values and errors whole, both ways', async () => {
  const { remote } = await running(`
    import { RpcError } from 'statehost/http';
    class Missing extends RangeError { name = 'Missing'; code = 'E_MISSING'; id = 7n; retry = () => {}; }
    ${offering(`{
      echo: (value) => value,
      throws() { throw new Missing('gone', { cause: Object.assign(new Error('deep'), { code: 'E_DEEP' }) }); },
      rpc() { throw new RpcError(-32001, 'No such account', { id: 1 }); },
      rejects: (value) => Promise.reject(value),
    }`)}`);
  const value = {
    bytes: Buffer.alloc(3_000_000, 'abc'),
    floats: new Float64Array([1.5]),
    map: new Map([[{ key: 1 }, new Set([new Date(5), 2n ** 70n])]]),
    rest: [
      undefined,
      null,
      Number.NaN,
      /a/g,
      { message: 'no error', stack: 'at all' },
      JSON.parse('{"__proto__":1}'),
    ],
  };
  value.self = value;
  const { bytes, self, ...back } = await remote.echo(value);
  expect([Buffer.isBuffer(bytes), bytes.equals(value.bytes), self.self === self]).toEqual([true, true, true]);
  expect(back).toEqual({ floats: value.floats, map: value.map, rest: value.rest });

  // Values that JSON would change.
  for (const one of [
    undefined,
    null,
    -0,
    Infinity,
    '\ud800',
    [undefined],
    { a: undefined },
    { a: [1, 'b', true] },
  ])
    expect(await remote.echo(one)).toStrictEqual(one);
  const [first, second] = await remote.echo(Array(2).fill({}));
  expect(first).toBe(second);

  const thrown = await rejection(remote.throws());
  expect(thrown).toBeInstanceOf(RangeError);
  expect(thrown).toMatchObject({
    name: 'Missing',
    message: 'gone',
    code: 'E_MISSING',
    id: 7n,
    cause: { code: 'E_DEEP' },
  });
  expect([thrown.stack, thrown.retry]).toEqual([
    expect.stringMatching(/throws .*worker\.mjs:\d+/),
    expect.stringContaining('error.retry is a function'),
  ]);

  const circular = Object.assign(new AggregateError([thrown, new DOMException('late', 'TimeoutError')]), {
    code: 1,
  });
  circular.cause = circular;
  const nested = (await remote.echo({ list: [new Map([['a', circular]])] })).list[0].get('a');
  expect([nested instanceof AggregateError, nested.cause === nested, nested.stack]).toEqual([
    true,
    true,
    circular.stack,
  ]);
  expect(nested.errors).toMatchObject([{ code: 'E_MISSING' }, { name: 'TimeoutError', message: 'late' }]);

  const rpc = await rejection(remote.rpc());
  expect([rpc instanceof RpcError, Symbol.for('statehost.RpcError') in rpc]).toEqual([true, true]);
  expect(rpc).toMatchObject({ code: -32001, data: { id: 1 } });
  expect(await rejection(remote.rejects('a string'))).toBe('a string');
});

it('carries the fields of an array, such as the groups of a match', async () => {
  const { remote } = await running(
    offering(`{ echo: (value) => value, match: (text) => /(?<year>[0-9]+)/.exec(text) }`),
  );
  expect({ ...(await remote.match('in 1984')) }).toEqual({
    0: '1984',
    1: '1984',
    index: 3,
    input: 'in 1984',
    groups: { year: '1984' },
  });
  class Rows extends Array {}
  for (const rows of [[], Array(1000).fill(1), new Rows(1000).fill(1)]) {
    const back = await remote.echo(Object.assign(rows, { total: 7 }));
    expect([back.length, back.total]).toEqual([rows.length, 7]);
  }
});

it('gives the bytes of an input, an argument and a result a buffer of their own', async () => {
  const { remote } = await running(
    `export default (input) => service({ name: 'any', onStart: () => ({
      sizes: (argument) => Uint16Array.of(input.buffer.byteLength, argument.buffer.byteLength),
    }) });`,
    { input: () => Buffer.from('abc') },
  );
  expect([...new Uint16Array((await remote.sizes(new Float32Array(3))).buffer)]).toEqual([3, 12]);
});

it('names the getter that keeps a value from crossing', async () => {
  const { remote } = await running(
    offering(`{ load: () => [{ get owner() { throw new Error('not loaded'); } }] }`),
  );
  expect(await rejection(remote.load())).toMatchObject({
    code: 'ERR_NOT_CLONEABLE',
    message: expect.stringContaining('reading result[0].owner threw: not loaded'),
  });
});

it.each([
  ['is a function', 'Object.assign(() => {}, { get: () => 1 })'],
  ['is a class', 'class extends class { static get() { return 1; } } {}'],
  ['inherits from a bare object', 'Object.create({ __proto__: null, get: () => 1 })'],
])('offers the methods of a resource that %s', async (_, resource) => {
  const { remote } = await running(offering(resource));
  expect([Object.keys(remote), await remote.get()]).toEqual([['get'], 1]);
});

it('rejects only the call whose value cannot cross, and says where that is', async () => {
  const { remote, host } = await running(
    offering(`{ echo: (value) => value, bad: () => ({ rows: [{ done: Promise.resolve() }] }) }`),
  );
  const deep = Array.from({ length: 10_000 }).reduce((next) => ({ next }), {});
  const calls = [
    remote.echo({ onRow() {} }),
    remote.echo(AbortSignal.abort()),
    remote.echo(deep),
    remote.bad(),
  ];
  const errors = await Promise.all(calls.map(rejection));
  expect(errors.map(({ code }) => code)).toEqual(Array(4).fill('ERR_NOT_CLONEABLE'));
  expect(errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/echo\(\) on app\/worker cannot cross.*arguments\[0\]\.onRow is a function/),
    expect.stringContaining('arguments[0] is an instance of AbortSignal'),
    expect.stringContaining('nested over 500 deep'),
    expect.stringMatching(/app\/worker to bad\(\).*result\.rows\[0\]\.done is an instance of Promise/),
  ]);
  expect([await remote.echo(1), host.errors()]).toEqual([1, []]);
});

it('offers the methods of a class and of its parents, in a .ts module that takes an input', async () => {
  const config = service({ name: 'config', onStart: () => ({ start: 40 }) });
  const source = `
    class Base { #n: number; constructor(n: number) { this.#n = n; } add(k: number) { return (this.#n += k); } }
    class Counter extends Base { size = 1; get trap() { throw new Error('read'); } twice = (k: number) => 2 * k; }
    export default async ({ start }: { start: number }) => service({ name: 'any', onStart: () => new Counter(start) });`;
  const worker = isolate(source, { needs: { config }, input: async ({ deps }) => deps.config }, 'worker.ts');
  const { host } = hostOf([config, worker]);
  await host.start();
  const remote = await host.get(worker);
  expect([Object.keys(remote).sort(), await remote.add(2), await remote.twice(2)]).toEqual([
    ['add', 'twice'],
    42,
    4,
  ]);
});

it('bounds the calls in flight, finishes them before its stop, and takes none after', async () => {
  const { remote, host, logs, next } = await running(
    `import { once } from 'node:events';
    ${offering(
      `{ pid: () => process.pid, async wait() { const go = once(process, 'SIGUSR2'); ctx.log.info('waits'); await go; return ctx.signal.aborted; } }`,
      `onStop: ({ log }) => log.info('onStop')`,
    )}`,
    { maxCallsInFlight: 2 },
  );
  const pid = await remote.pid();
  const calls = [remote.wait(), remote.wait()];
  expect(await rejection(remote.wait())).toMatchObject({
    code: 'ERR_TOO_MANY_CALLS',
    message: expect.stringContaining('maxCallsInFlight'),
  });
  await expect.poll(() => logs.filter(({ msg }) => msg === 'waits').length).toBe(2);

  const stopping = next('stopping');
  const stopped = host.stop();
  await stopping;
  expect(host.describe('app/worker').waitingFor).toEqual(['a call of wait()']);
  expect((await rejection(remote.pid())).code).toBe('ERR_STOPPED');
  process.kill(pid, 'SIGUSR2');
  expect([await Promise.all(calls), await stopped]).toEqual([[false, false], { errors: [], exitCode: 0 }]);
  expect(logs.map(({ msg }) => msg)).toContain('onStop');
});

it('types the methods, the input and deps', async () => {
  const files = {
    'resizer.ts': `
      import { service } from 'statehost';
      class Resizer { size = 1; resize(bytes: Buffer, width: number) { return bytes.subarray(width); } async count() { return 1; } }
      export default (input: { quality: number }) => service({ name: 'resizer', onStart: () => new Resizer() });`,
    'plain.ts': `import { orchestrator } from 'statehost'; export default orchestrator({ name: 'a', services: [] });`,
    'app.ts': `
      import { service } from 'statehost';
      import { isolatedService } from 'statehost/isolate';
      import { createTestHost } from 'statehost/testing';
      type Resizer = typeof import('./resizer.ts');
      const config = service({ name: 'config', onStart: () => ({ current: { images: { quality: 1 } } }) });
      const common = { name: 'a', module: new URL('./resizer.ts', import.meta.url) };
      export const resizer = isolatedService<Resizer>({ ...common, needs: { config }, input: ({ deps }) => deps.config.current.images });
      isolatedService<Resizer, { config: typeof config }>({ ...common, needs: { config }, input: ({ deps }) => deps.config.current.images });
      // @ts-expect-error
      isolatedService<Resizer, { config: typeof config }>({ ...common, needs: { config }, input: ({ deps }) => deps.config.current.typo });
      // @ts-expect-error
      isolatedService({ ...common, needs: { config }, input: ({ deps }) => deps.config.current.typo });
      // @ts-expect-error
      isolatedService<Resizer>({ ...common, input: () => ({ quality: 'high' }) });
      // @ts-expect-error
      isolatedService<Resizer>(common);
      isolatedService<typeof import('./plain.ts')>(common);
      // @ts-expect-error
      isolatedService<typeof import('./plain.ts')>({ ...common, input: () => 1 });
      export const user = service({ name: 'user', needs: { resizer }, async onStart({ deps }) {
        const bytes: Promise<Buffer> = deps.resizer.resize(Buffer.alloc(1), 200);
        const count: number = await deps.resizer.count();
        // @ts-expect-error
        deps.resizer.resize('text', 200);
        // @ts-expect-error
        deps.resizer.size;
        return deps.resizer;
      } });
      createTestHost(user, { replace: [[resizer, { resize: async (bytes: Buffer) => bytes, count: async () => 0 }]] });`,
  };
  expect(await compile(files, { declaration: true, preserveSymlinks: true })).toEqual({
    code: 0,
    output: '',
  });
});

it('types a result as its copy, without the methods of a class', async () => {
  const files = {
    'shop.ts': `
      import { service } from 'statehost';
      class Money { cents = 1; note?: string; format() { return ''; } }
      export type Json = null | string | number | Json[] | { [key: string]: Json };
      export interface Tree { id: string & { brand: 1 }; at: Date; bytes: Buffer; error?: Error; data: any; kids: Tree[] }
      export declare const tree: Tree;
      export default service({ name: 'shop', onStart: () => ({
        price: () => new Money(),
        prices: () => ({ list: [new Money()], map: new Map([['a', new Money()]]), pair: [1, new Money()] as const }),
        json: (): Json => null, tree: () => tree, match: () => /a/.exec('a'), nothing() {},
      }) });`,
    'app.ts': `
      import type { IsolatedResource } from 'statehost/isolate';
      import type { Json, Tree } from './shop.ts';
      export async function use(shop: IsolatedResource<typeof import('./shop.ts')>) {
        const price: { cents: number; note?: string } = await shop.price();
        const { list, map, pair } = await shop.prices();
        const cents: (number | undefined)[] = [...list.map((one) => one.cents), map.get('a')?.cents, pair[0], pair[1].cents];
        const whole: [Json, Tree, RegExpExecArray | null, void] = [await shop.json(), await shop.tree(), await shop.match(), await shop.nothing()];
        // @ts-expect-error
        (await shop.price()).format();
        // @ts-expect-error
        list[0]?.format();
        // @ts-expect-error
        map.get('a')?.format();
        // @ts-expect-error
        pair[1].format();
      }`,
    'exported.ts': `
      import { isolatedService } from 'statehost/isolate';
      import { service } from 'statehost';
      export const shop = isolatedService<typeof import('./shop.ts')>({ name: 'shop', module: '/shop.ts' });
      export const user = service({ name: 'user', needs: { shop }, onStart: ({ deps }) => deps.shop.prices() });
      export const reader = service({ name: 'reader', needs: { shop }, onStart: ({ deps }) => deps.shop.tree() });
      export const parser = service({ name: 'parser', needs: { shop }, onStart: ({ deps }) => deps.shop.json() });`,
  };
  expect(await compile(files, { declaration: true, preserveSymlinks: true })).toEqual({
    code: 0,
    output: '',
  });
});
