import { SignJWT, UnsecuredJWT } from 'jose';
import { httpService } from 'statehost/http';
import { expect, it } from 'vitest';
import { dial, message, post, send, serving } from '../../support/network.ts';

const open = (spec) => serving((http, ctx) => http.registerApi(ctx, 'a', { ok: () => true }), spec);

/** The statuses of a POST and of a WebSocket handshake with these headers. */
async function statuses(url, headers) {
  const upgrade = await dial(url, { headers }).then(
    () => 101,
    (error) => Number(/\d{3}/.exec(error.message)),
  );
  return [(await post(url, message('a_ok'), headers)).status, upgrade];
}

it('requires the JSON content type, and POST', async () => {
  const { url } = await open();
  const types = [
    'application/json; charset=utf-8',
    'text/plain',
    'text/plain; application/json',
    'application/jsonp',
  ];
  const replies = await Promise.all(
    types.map((type) => post(url, message('a_ok'), { 'content-type': type })),
  );
  expect(replies.map(({ status }) => status)).toEqual([200, 415, 415, 415]);
  expect((await send(url)).status).toBe(405);
});

it.each([
  [
    undefined,
    ['localhost:80', 'LOCALHOST', 'app.localhost', '192.0.2.1', '[::1]:80'],
    ['example.com', 'localhost.example.com'],
  ],
  [
    ['api.example.com', '*.example.org'],
    ['api.example.com:443', 'a.example.org', 'localhost'],
    ['example.com', 'badexample.org'],
  ],
  [
    ['app', 'db.', '*.svc.cluster.local'],
    ['app.', 'app.:80', 'db', 'localhost.', 'app.default.svc.cluster.local.'],
    ['app..', 'other.', '.'],
  ],
  [['*'], ['example.com'], []],
])('with allowedHosts %j, checks the Host header', async (allowedHosts, allowed, refused) => {
  const { url } = await open({ allowedHosts });
  for (const host of allowed) expect(await statuses(url, { host }), host).toEqual([200, 101]);
  for (const host of refused) expect(await statuses(url, { host }), host).toEqual([403, 403]);
});

it('routes a target in absolute form by its path, and checks its host too', async () => {
  const { url } = await serving(
    (http, ctx) => {
      http.registerHttp(ctx, '/r', (request, response) => response.end(request.url));
      http.registerApi(ctx, 'a', { ok: () => true });
    },
    { allowedHosts: ['app'] },
  );
  const targets = ['http://app/r/s?to=/x', 'HTTP://app.:80/r', 'http://app?/r', 'http://other/r', '//app/r'];
  const replies = await Promise.all(targets.map((path) => send(url, { path, headers: { host: 'app' } })));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 405, 403, 404]);
  expect(replies[0].text).toBe(targets[0]);
});

it('lets only listed origins, and its own, open a WebSocket', async () => {
  const { url } = await open({ allowedOrigins: ['https://app.example'] });
  const origins = ['https://app.example', url, 'https://other.example', 'http://localhost:1', 'null'];
  const upgrades = await Promise.all(origins.map(async (origin) => (await statuses(url, { origin }))[1]));
  expect(upgrades).toEqual([101, 101, 403, 403, 403]);
});

it('answers CORS only for listed origins', async () => {
  const { url } = await open({ rpc: { cors: ['https://app.example'] } });
  const allowOrigin = async (origin) =>
    (
      await Promise.all([
        send(url, { method: 'OPTIONS', headers: { origin } }),
        post(url, message('a_ok'), { origin }),
      ])
    ).map(({ headers }) => headers['access-control-allow-origin']);
  expect(await allowOrigin('https://app.example')).toEqual(['https://app.example', 'https://app.example']);
  expect(await allowOrigin('https://other.example')).toEqual([undefined, undefined]);
});

it('allows the headers that a listed origin asks for', async () => {
  const { url } = await open({ rpc: { cors: ['https://app.example'] } });
  const allowed = async (origin) => {
    const headers = {
      origin,
      'access-control-request-headers': 'Content-Type,X-Api-Key, traceparent, no name',
    };
    return (await send(url, { method: 'OPTIONS', headers })).headers['access-control-allow-headers'];
  };
  expect(await allowed('https://app.example')).toBe('content-type, authorization, x-api-key, traceparent');
  expect(await allowed('https://other.example')).toBeUndefined();
});

it.each([
  [`0x${'ab'.repeat(32)}`, 1],
  [Buffer.from(`${'AB'.repeat(32)}\n`), 1],
  [Buffer.from('ab'.repeat(32), 'hex'), 0],
  ['a long phrase that is no hex at all', 0],
])("warns of a jwtSecret in go-ethereum's hex form, without showing it: %#", async (jwtSecret, count) => {
  const { logs } = await open({ rpc: { jwtSecret } });
  expect(logs.filter(({ msg }) => msg.includes('Buffer.from(text.trim()'))).toHaveLength(count);
  expect(JSON.stringify(logs)).not.toMatch(/abab/i);
});

it('requires a valid, current HS256 token on both transports', async () => {
  const secret = Buffer.alloc(64, 1);
  const { url } = await open({ rpc: { jwtSecret: () => secret } });
  const now = Math.floor(Date.now() / 1000);
  const sign = (claims, alg = 'HS256', key = secret) =>
    new SignJWT(claims).setProtectedHeader({ alg }).sign(key);
  const answers = async (token) => statuses(url, { authorization: `Bearer ${await token}` });
  for (const token of [sign({ iat: now }), sign({ iat: now - 3600, exp: now + 3600 })])
    expect(await answers(token)).toEqual([200, 101]);
  const bad = [
    'garbage',
    sign({}),
    sign({ iat: now - 3600 }),
    sign({ iat: now + 3600 }),
    sign({ iat: now, exp: now - 1 }),
    sign({ iat: now }, 'HS512'),
    sign({ iat: now }, 'HS256', Buffer.alloc(64, 2)),
    new UnsecuredJWT({ iat: now }).encode(),
  ];
  for (const token of bad) expect(await answers(token)).toEqual([401, 401]);
  expect(await statuses(url, {})).toEqual([401, 401]);
});

it.each([
  [
    { rpc: { jwtSecret: 'short secret' } },
    /"rpc.jwtSecret" must be a string or a Uint8Array of 32 bytes or more or a function\.$/,
  ],
  [{ rpc: { jwtSecret: undefined } }, '"rpc.jwtSecret" must be'],
  [{ rpc: { cors: ['https://app.example/'] } }, '"rpc.cors" must be an array of origins'],
  [{ allowedHosts: ['example.com:80'] }, 'with no port'],
  [{ limits: { batchCalls: 0 } }, '"limits.batchCalls" must be a whole number from 1 up'],
  [{ rpc: { bigint: true } }, `"rpc.bigint" must be 'hex' or 'string'`],
  [{ port: '80' }, '"port" must be a port number'],
])('refuses a setting that would not work: %j', (spec, text) => {
  expect(() => httpService({ name: 'http', port: 0, ...spec })).toThrow(text);
});
