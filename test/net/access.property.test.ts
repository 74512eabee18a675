import { isIP } from 'node:net';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { allowsOrigin, hostFilter } from '../../src/net/access.ts';
import { pathOf } from '../../src/net/replies.ts';
import { rawConnection, serving } from '../support/network.ts';
import { damaged, forAll, forAllLong, outcomes, soupOf } from '../support/properties.ts';

const ALLOWED = ['api.example', '*.shop.example'];
const NAMES = [
  'localhost',
  '.localhost',
  'api.example',
  '.shop.example',
  'other.example',
  '127.0.0.1',
  '[::1]',
];
const TOKENS = [...NAMES, ...'.:/\\?#@[]%*, a1', ':80', '%2e', '%2f', '\t', 'é', '__proto__'];

const passes = (host, url = '/') => hostFilter(ALLOWED)({ headers: { host }, url });

/** The rule of docs/http.md, for a name as a URL has it. */
function isListed(hostname) {
  const labels = hostname.replace(/\.$/, '').split('.');
  return (
    isIP(hostname.replace(/[[\]]/g, '')) > 0 ||
    labels.at(-1) === 'localhost' ||
    labels.join('.') === 'api.example' ||
    (labels.length > 2 && labels.slice(-2).join('.') === 'shop.example')
  );
}

const label = fc.stringMatching(/^[a-z][a-z\d_]{0,5}$/);
const name = fc.oneof(
  fc
    .tuple(fc.array(label, { maxLength: 2 }), fc.constantFrom('.', ''), fc.constantFrom(...NAMES.slice(0, 5)))
    .map(([labels, joint, end]) => [labels.join('.'), end].join(joint))
    .map((text) => text.replace(/^\.+/, '').replace('..', '.')),
  fc.domain(),
  fc.ipV4(),
  fc.ipV6().map((address) => `[${address}]`),
);
const host = fc
  .tuple(name, fc.constantFrom('', '.'), fc.constantFrom('', ':80', ':65535'))
  .map(([text, dot, port]) => text + (text.endsWith(']') ? '' : dot) + port)
  .filter((text) => URL.canParse(`http://${text}`));
const oddHost = fc.oneof(
  soupOf(TOKENS, 5),
  damaged(host, TOKENS),
  fc.tuple(name, soupOf(TOKENS, 2), fc.constantFrom(...NAMES)).map((parts) => parts.join('')),
);

it('lets a well-formed Host pass exactly if it is local or listed, in any case, whatever came before', async () => {
  const seen = outcomes();
  const filter = hostFilter(ALLOWED);
  await forAll(300, fc.mixedCase(host), (text) => {
    const expected = isListed(new URL(`http://${text}`).hostname);
    seen.note(expected);
    const requests = [
      { headers: { host: text } },
      { headers: { host: 'localhost' }, url: `http://${text}/a` },
    ];
    expect([...requests, ...requests].map(filter)).toEqual(Array(4).fill(expected));
  });
  seen.expectAll(true, false);
});

it('lets no Host pass that a handler, by making a URL of it, would take for a name that is not listed', async () => {
  const seen = outcomes();
  await forAll(1000, oddHost, (text) => {
    if (!passes(text) || !URL.canParse(`http://${text}`)) return seen.note('refused');
    seen.note('passed');
    expect(new URL(`http://${text}`).hostname).toSatisfy(isListed);
  });
  seen.expectAll('passed', 'refused');
});

it('takes an Origin for its own only if that has the same host and port', () =>
  forAll(200, fc.tuple(host, host, fc.constantFrom('http://', 'https://')), ([own, other, scheme]) => {
    const allows = (origin) => allowsOrigin({ headers: { host: own, origin } });
    const origins = [scheme + own, scheme + other, `${scheme}${own}.x`, `${scheme}x${own}`, 'null'];
    expect(origins.map(allows)).toEqual([true, own === other, false, false, false]);
  }));

it('finds the path of a target in either form, as a URL does', () =>
  forAll(200, fc.tuple(host, fc.webPath(), fc.option(fc.webQueryParameters())), ([text, path, query]) => {
    const url = new URL(`http://${text}${path}${query === null ? '' : `?${query}`}`);
    const targets = [url.href, url.pathname + url.search, `HTTPS://${text}${url.pathname}${url.search}`];
    expect(targets.map((target) => pathOf({ url: target }))).toEqual(Array(3).fill(url.pathname));
    expect(pathOf({ url: `http://${text}${url.search}` })).toBe('/');
  }));

it('answers any Host and target on a real server, and shows a handler only listed hosts', async () => {
  const seen = outcomes();
  const { url, host: running } = await serving(
    (http, ctx) => http.registerHttp(ctx, '/r', (_, response) => response.end()),
    { allowedHosts: ALLOWED },
  );
  const start = fc.constantFrom('http://', 'http://', 'ws://', 'http:///', 'http:/', 'http:', '*', '');
  const target = fc.oneof(
    fc.constant('/r'),
    fc.tuple(start, oddHost, fc.constantFrom('/r', '/r/?a', '', '#/r')).map((parts) => parts.join('')),
  );
  await forAll(
    60,
    fc.tuple(fc.oneof(fc.constant('localhost'), oddHost), target),
    async ([text, path]) => {
      const { socket, received } = await rawConnection(url);
      socket.write(`GET ${path} HTTP/1.1\r\nhost: ${text}\r\nconnection: close\r\n\r\n`, 'latin1');
      const status = Number((await received).split(' ')[1]);
      seen.note(status);
      expect([200, 400, 403, 404, 405]).toContain(status);
      const base = `http://${text.trim()}`;
      if (status === 200 && URL.canParse(path, base))
        expect(new URL(path, base).hostname).toSatisfy(isListed);
    },
    [
      ['localhost', 'http://other.example/r'],
      ['other.example/.localhost', '/r'],
    ],
  );
  seen.expectAll(200, 400, 403);
  expect(running.errors()).toEqual([]);
});

it('gets through a long, repetitive Host or target', () =>
  forAllLong(
    3,
    TOKENS,
    1e6,
    (text) => {
      const target = `http://${text.replace(/[/?#]/g, '')}x`;
      expect([passes(`${text}x`), passes('localhost', target)]).toEqual([false, false]);
      expect(pathOf({ url: `${target}/a?${text}` })).toBe('/a');
    },
    [':1', '1', '[', '.', '1:'].map((unit) => [':', unit, '']),
  ));
