import { isIPv6 } from 'node:net';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatAddress, parseAddress } from '../../src/net/address.ts';
import { damaged, forAll, forAllLong, outcomes, soupOf } from '../support/properties.ts';

const TOKENS = [...'[]:.0189af-_ /@%\n', '::', '::1', 'localhost', '65535', '65536', '0x', 'e3', '٣'];

const port = fc.oneof(fc.nat(65_535), fc.constantFrom(0, 65_535));
const address = fc.record({ host: fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6().filter(isIPv6)), port });

it('reads back every address that it writes, and takes a bare port for loopback', () =>
  forAll(200, address, ({ host, port }) => {
    expect(parseAddress(formatAddress({ host, port }))).toEqual({ host, port });
    for (const bare of [port, `${port}`, `:${port}`])
      expect(parseAddress(bare)).toEqual({ host: '127.0.0.1', port });
    expect(parseAddress(formatAddress({ host, port: port + 65_536 }))).toBeUndefined();
  }));

it('takes only text whose port a URL reads alike, and gives an address that it can write', async () => {
  const seen = outcomes();
  await forAll(1000, fc.oneof(soupOf(TOKENS, 6), damaged(address.map(formatAddress), TOKENS)), (text) => {
    const parsed = parseAddress(text);
    seen.note(parsed ? 'taken' : 'refused');
    if (!parsed) return;
    const written = formatAddress(parsed);
    expect(parseAddress(written)).toEqual(parsed);
    // A scheme of no standard has no default port, and no rules for its names.
    expect(new URL(`x://${written}`).port).toBe(new URL(`x://any:${text.split(':').at(-1)}`).port);
  });
  seen.expectAll('taken', 'refused');
});

it('refuses whatever is neither text nor a port', () =>
  forAll(200, fc.anything({ withNullPrototype: true, withMap: true, withDate: true }), (value) => {
    fc.pre(typeof value !== 'string' && !Number.isInteger(value));
    expect(parseAddress(value)).toBeUndefined();
  }));

it('gets through long, repetitive text', () =>
  forAllLong(
    3,
    TOKENS,
    1e6,
    (text) => expect(parseAddress(`${text}!`)).toBeUndefined(),
    ['1', 'a.', ':'].flatMap((unit) => ['', '['].map((head) => [head, unit, ''])),
  ));
