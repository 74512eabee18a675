import { SignJWT } from 'jose';
import { describe, expect, it } from 'vitest';
import { aborted, gate } from '../../support/hosts.ts';
import { dial, message, post, serving } from '../../support/network.ts';

const withApi = (methods, spec, subscriptions = {}, apiSpec = {}) =>
  serving((http, ctx) => http.registerApi(ctx, 'a', methods, { subscriptions }), spec, apiSpec);

describe('ctx.caller', () => {
  it('has the address, headers and claims, over POST and WebSocket and in a subscription', async () => {
    const secret = Buffer.alloc(32, 1);
    const token = await new SignJWT({ sub: 'ada' })
      .setIssuedAt()
      .setProtectedHeader({ alg: 'HS256' })
      .sign(secret);
    async function* who(_, { caller }) {
      yield caller;
    }
    const { url } = await withApi(
      { who: (_, { caller }) => caller },
      { rpc: { jwtSecret: secret } },
      { who },
    );
    const headers = { authorization: `Bearer ${token}`, 'x-tenant': 'shop' };
    const client = await dial(url, { headers });
    const callers = [
      JSON.parse((await post(url, message('a_who'), headers)).text).result,
      (await client.call('a_who')).result,
      await client.call('a_subscribe', ['who']).then(async () => (await client.next()).params.result),
    ];
    expect(callers).toMatchObject(Array(3).fill({ address: '127.0.0.1', headers, claims: { sub: 'ada' } }));
  });

  it('still has the address once the caller has gone', async () => {
    const [began, read] = [gate(), gate()];
    const late = (_, ctx) => began.open(void aborted(ctx.signal).then(() => read.open(ctx.caller))) ?? read;
    const client = await dial((await withApi({ late })).url);
    client.tell(message('a_late'));
    await began;
    client.socket.terminate();
    expect(await read).toMatchObject({ address: '127.0.0.1', claims: undefined });
  });
});
