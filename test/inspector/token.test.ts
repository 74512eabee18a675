import { serveInspector } from 'statehost/inspector';
import { expect, it, onTestFinished } from 'vitest';
import { app, rejection, scene } from '../support/hosts.ts';
import { dial, send } from '../support/network.ts';

const token = 'open+sesame/==';
const bearer = (text) => ({ headers: { authorization: `Bearer ${text}` } });

async function inspected(options) {
  const { host, logs } = scene();
  const { url, close } = await serveInspector(host(app([])), { address: 0, ...options });
  onTestFinished(close);
  return { url, logs };
}

it('keeps pages and sockets from whoever lacks the token', async () => {
  const { url } = await inspected({ token });
  for (const path of ['/', '/stately', '/settings.json', '/main.js', '/login']) {
    const answers = [{}, bearer(''), bearer('open'), bearer(`${token}=`), bearer(token)].map((given) =>
      send(url + path, given),
    );
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([401, 401, 401, 401, 200]);
  }
  for (const path of ['/', '/stately', '/ctl']) {
    await expect(dial(url + path)).rejects.toThrow('401');
    await expect(dial(`${url}${path}?token=%`, bearer('open'), ['token.zz'])).rejects.toThrow('401');
    await dial(url + path, bearer(token));
    await dial(`${url}${path}?token=${token}`);
    await dial(`${url}${path}?token=${encodeURIComponent(token)}`);
  }
});

it('gives a cookie that opens the pages, and no socket', async () => {
  const { url } = await inspected({ token });
  const [cookie] = (await send(`${url}/login`, bearer(token))).headers['set-cookie'][0].split(';');
  expect(cookie).not.toContain('sesame');
  expect((await send(url, { headers: { cookie } })).status).toBe(200);
  await expect(dial(url, { headers: { cookie } })).rejects.toThrow('401');
});

it.each(['', 'open sesame', 7])('refuses %j as a token, without showing it', async (bad) => {
  expect((await rejection(inspected({ token: bad }))).message).toMatch(
    /"token" must be .* without spaces\.$/,
  );
});

it.each([
  [{ address: '0.0.0.0:0' }, [expect.stringMatching(/without a token.*--inspect-token/)]],
  [{ address: '0.0.0.0:0', token }, []],
  [{ address: 'localhost:0' }, []],
])('warns only off loopback without a token: %j', async (options, warnings) => {
  expect((await inspected(options)).logs.map(({ msg }) => msg)).toEqual(warnings);
});
