import { service } from 'statehost';
import { expect, it } from 'vitest';
import { scene } from '../support/hosts.ts';

async function logged(thrown) {
  const { host, logs } = scene();
  await host(service({ name: 'db', onStart: () => Promise.reject(thrown) }))
    .start()
    .catch(() => {});
  return logs.filter(({ level }) => level >= 50);
}
const error = (message, properties) => Object.assign(new Error(message), properties);

it("logs an error's own properties through each cause and errors link, beside the released fields", async () => {
  const duplicate = error('duplicate key', {
    code: '23505',
    detail: 'Key (id)=(1) already exists.',
    meta: { target: ['id'], at: 5n },
  });
  const refused = error('refused', { errno: -111 });
  const [line, summary] = await logged(
    new TypeError('cannot migrate', {
      cause: new AggregateError([refused], 'all failed', { cause: duplicate }),
    }),
  );
  expect(line).toMatchObject({
    phase: 'start',
    code: 'ERR_FAILED',
    stack: expect.stringContaining('Caused by: Error: duplicate key'),
  });
  expect(line.cause).toEqual({
    type: 'TypeError',
    message: 'cannot migrate',
    cause: {
      type: 'AggregateError',
      message: 'all failed',
      cause: {
        type: 'Error',
        message: 'duplicate key',
        code: '23505',
        detail: duplicate.detail,
        meta: { target: ['id'], at: '5' },
      },
      errors: [{ type: 'Error', message: 'refused', stack: refused.stack, errno: -111 }],
    },
  });
  expect(summary.cause).toEqual(line.cause);
});

it('leaves out what can hold a secret, and says which', async () => {
  class Client {
    key = 'hunter2';
  }
  const thrown = error('failed', {
    status: 401,
    config: { auth: 'hunter2' },
    command: { name: 'auth', args: ['hunter2'] },
    pool: new Client(),
    details: { responseHeaders: { 'set-cookie': 'hunter2' }, db: { password: 'hunter2', host: 'db' } },
    urls: ['postgres://app:hunter2@db/app', 'https://api.example/v1?key=hunter2', '/v1?key=hunter2'],
  });
  Object.defineProperty(thrown, 'lazy', { enumerable: true, get: () => 'hunter2' });
  const lines = await logged(thrown);
  expect(JSON.stringify(lines)).not.toContain('hunter2');
  expect(lines[0].cause).toMatchObject({
    status: 401,
    pool: '(Client)',
    omitted: ['config', 'command'],
    details: { db: { host: 'db' } },
  });
});

it('bounds what is huge, deep or circular', async () => {
  const wide = () => Array.from({ length: 100 }, () => error('x', { text: 'y'.repeat(10_000) }));
  const thrown = error('big', { errors: wide().map((one) => Object.assign(one, { errors: wide() })) });
  thrown.cause = thrown;
  expect(JSON.stringify((await logged(thrown))[0].cause).length).toBeLessThan(100_000);
});

it('logs a thrown value that is no error', async () => {
  expect((await logged({ status: 503, token: 'hunter2' }))[0].cause).toEqual({
    status: 503,
    omitted: ['token'],
  });
});

it.each([
  [{ status: 401, token: 'hunter2', password: 'hunter2' }, '{ status: 401, token: …, password: … }'],
  [new Response('', { status: 401, headers: { 'set-cookie': 'hunter2' } }), 'Response { status: 401 }'],
  [{ at: 'postgres://app:hunter2@db/app' }, "{ at: 'postgres://…@db/app' }"],
  [{ at: new URL('https://example.com/?key=hunter2') }, '{ at: [URL] }'],
  [[error('refused', { token: 'hunter2' })], '[ [Error: refused] ]'],
  [new Map([['token', 'hunter2']]), '[Map]'],
  [new AggregateError([{ token: 'hunter2' }]), '{ token: … }'],
])('keeps secrets out of the message that it builds from a thrown value: %#', async (thrown, text) => {
  const lines = await logged(thrown);
  expect(lines[0].msg).toBe(`failed to start: ${text}`);
  expect(JSON.stringify(lines)).not.toContain('hunter2');
});
