import { runInNewContext as foreign } from 'node:vm';
import { service } from 'statehost';
import { httpService } from 'statehost/http';
import { createTestHost } from 'statehost/testing';
import { expect, it } from 'vitest';
import { aborted, messages, rejection, scene } from '../support/hosts.ts';
import { call, serving } from '../support/network.ts';

it.each([
  ['an AbortError', () => foreign("Object.assign(new Error('x'), { name: 'AbortError' })")],
  [
    'an error caused by the abort',
    (signal) => foreign("(cause) => new Error('x', { cause })")(signal.reason),
  ],
])('takes %s from another realm for the echo of a clean stop', async (_, make) => {
  const running = scene().host(
    service({ name: 'db', serve: ({ signal }) => aborted(signal).then(() => Promise.reject(make(signal))) }),
  );
  await running.start();
  expect(await running.stop()).toEqual({ errors: [], exitCode: 0 });
});

it('reads a foreign error, logs its stack, and counts it once', async () => {
  const { host, logs } = scene();
  const error = foreign("new AggregateError([new Error('a'), new Error('b')])");
  const onStart = ({ fail }) => fail(error) ?? Promise.reject(error);
  expect(messages((await rejection(host(service({ name: 'db', onStart })).start())).errors)).toEqual([
    'db failed to start: a; b',
  ]);
  expect(logs.at(-1).stack).toContain('AggregateError');
});

it('takes foreign objects, bytes and dates as options', async () => {
  const { url } = await serving((http, ctx) => http.registerApi(ctx, 'x', foreign('({ one: () => 1 })')));
  expect((await call(url, 'x_one')).result).toBe(1);
  const http = httpService({ name: 'http', port: 0, rpc: { jwtSecret: foreign('new Uint8Array(32)') } });
  expect(createTestHost(http, { now: foreign('new Date(5)') }).state).toBe('stopped');
});
