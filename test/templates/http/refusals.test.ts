import { expect, it } from 'vitest';
import { aborted, never } from '../../support/hosts.ts';
import { dial, message, post, rawConnection, send, serving } from '../../support/network.ts';

const methods = { ok: () => 'x'.repeat(100), slow: never };
const subscriptions = {
  async *quiet(_, { signal }) {
    yield await aborted(signal);
  },
  async *flood() {
    for (;;) yield 'x'.repeat(100_000);
  },
};
const open = (spec) => serving((http, ctx) => http.registerApi(ctx, 'a', methods, { subscriptions }), spec);
const warnings = (logs) => logs.filter(({ level }) => level === 40);

const ok = message('a_ok');
const quiet = message('a_subscribe', ['quiet']);
const origin = 'https://other.example';
const jwt = { rpc: { jwtSecret: 'x'.repeat(32) } };
const tells =
  (...messages) =>
  async (url) => {
    const client = await dial(url);
    client.socket.pause();
    for (const each of messages) client.tell(each);
  };

it.each([
  ['allowedHosts', "'other.example'", {}, (url) => send(url, { headers: { host: 'other.example' } })],
  ['allowedHosts', "'other.example'", {}, (url) => dial(url, { headers: { host: 'other.example' } })],
  ['allowedOrigins', origin, {}, (url) => dial(url, { origin })],
  ['rpc.cors', origin, {}, (url) => send(url, { method: 'OPTIONS', headers: { origin } })],
  ['rpc.jwtSecret', 'token is required', jwt, (url) => post(url, ok)],
  ['rpc.jwtSecret', 'token is required', jwt, (url) => dial(url)],
  ['content-type', 'text/plain', {}, (url) => post(url, ok, { 'content-type': 'text/plain' })],
  ['registerProtocol', 'chat.1', {}, (url) => dial(url, {}, ['chat.1'])],
  ['--max-http-header-size', 'headers', {}, (url) => send(url, { headers: { big: 'x'.repeat(20_000) } })],
  ['limits.requestTimeout', 'is 30 ms', { limits: { requestTimeout: 30 } }, rawConnection],
  ['limits.messageBytes', 'is 9', { limits: { messageBytes: 9 } }, (url) => post(url, ok)],
  ['limits.messageBytes', 'is 9', { limits: { messageBytes: 9 } }, tells(ok)],
  ['limits.batchCalls', 'of 2 calls', { limits: { batchCalls: 1 } }, tells([ok, ok])],
  ['limits.batchResponseBytes', 'is 9', { limits: { batchResponseBytes: 9 } }, tells([ok])],
  ['limits.callsInFlight', 'is 1', { limits: { callsInFlight: 1 } }, tells(message('a_slow'), ok)],
  ['limits.requestsInFlight', 'is 1', { limits: { requestsInFlight: 1 } }, tells(message('a_slow'), ok)],
  ['limits.callTimeout', 'a_slow', { limits: { callTimeout: 10 } }, tells(message('a_slow'))],
  ['limits.subscriptions', 'is 1', { limits: { subscriptions: 1 } }, tells(quiet, quiet)],
  ['limits.unsentBytes', 'is 9', { limits: { unsentBytes: 9 } }, tells(message('a_subscribe', ['flood']))],
])('logs a refusal with %s, and says %s', async (setting, detail, spec, provoke) => {
  const { url, logs } = await open(spec);
  await provoke(url).catch(() => {});
  await expect.poll(() => warnings(logs)).toMatchObject([{ service: 'app/http', setting }]);
  for (const part of [setting, detail]) expect(warnings(logs)[0].msg).toContain(part);
});

it("logs a flood once, with the caller's text cut short and escaped, and another kind beside it", async () => {
  const { url, logs } = await open();
  for (let i = 0; i < 20; i++) await send(url, { headers: { host: `\x9b${i}${'x'.repeat(5000)}` } });
  await dial(url, { origin }).catch(() => {});
  expect(warnings(logs).map(({ setting }) => setting)).toEqual(['allowedHosts', 'allowedOrigins']);
  expect(warnings(logs)[0].msg).toMatch(/^[ -~]{1,250}$/);
});
