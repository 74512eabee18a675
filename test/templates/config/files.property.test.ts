import { parse } from 'dotenv';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseDotenv } from '../../../src/templates/config/files/dotenv.ts';
import { parseJson } from '../../../src/templates/config/files/json.ts';
import { damaged, forAll, forAllLong, outcomes, soupOf } from '../../support/properties.ts';

const TOKENS = [...'"\'`\\#= \t\n$:aV1', 'export ', 'A=', 'V=', '\\n', '\\"', '\u00a0', '\u2028', '😀'];

/** The result, or undefined if it is refused in our own words and with a line. */
function attempt(read) {
  try {
    return read();
  } catch (error) {
    expect([error.code, error.message.slice(0, 30)]).toEqual([
      'ERR_INVALID_DEFINITION',
      expect.stringMatching(/^file:\d+: /),
    ]);
  }
}

const pairsOf = (text) => attempt(() => parseDotenv('file', text).map(({ name, text }) => [name, text]));

const name = fc.oneof(
  fc.stringMatching(/^[A-Z_][\w.-]{0,6}$/),
  fc.constantFrom('export', 'constructor', 'V'),
);
const gap = fc.constantFrom('', '', ' ', '\t');
/** `[as written, as meant]` */
const value = fc.oneof(
  soupOf([...'a1=$:/\\é', 'a b', 'a"b']).map((text) => [text, text]),
  fc.tuple(fc.constantFrom(...'"\'`'), soupOf([...'a#= \n$"\'`', 'B=1', '😀'])).map(([quote, text]) => {
    const inner = text.replaceAll(quote, '');
    return [quote + inner + quote, inner];
  }),
);
const assignment = fc
  .tuple(
    fc.constantFrom('', 'export ', '  ', '\n', '# A="\n'),
    name,
    gap,
    value,
    fc.constantFrom('', ' ', ' # a'),
  )
  .map(([before, key, blank, [written, meant], after]) => ({
    line: `${before}${key}${blank}=${blank}${written}${after}`,
    pair: [key, meant],
  }));
const file = fc.array(assignment, { maxLength: 5 });
const textOf = (assignments) => assignments.map(({ line }) => line).join('\n');

it('reads back the variables of a .env file, in any of the ways to write them', () =>
  forAll(200, file, (assignments) =>
    expect(pairsOf(textOf(assignments))).toEqual(assignments.map(({ pair }) => pair)),
  ));

it('refuses a damaged .env file with its line, or reads it as dotenv does', async () => {
  const seen = outcomes();
  await forAll(500, fc.oneof(soupOf(TOKENS), damaged(file.map(textOf), TOKENS)), (text) => {
    const pairs = pairsOf(text);
    seen.note(pairs ? 'read' : 'refused');
    // dotenv takes U+2028 for the end of a line, and may run "C:\dir\" on to a quote in a later one.
    if (pairs && !/\u2028|\\["'`]\s*(#|$)/m.test(text))
      expect(Object.fromEntries(pairs)).toEqual({ ...parse(text) });
  });
  seen.expectAll('read', 'refused');
});

it('gets through a long, repetitive .env file', () =>
  forAllLong(
    2,
    TOKENS.filter((token) => !token.includes('\n')),
    1e6,
    (text) => expect(pairsOf(`A=${text}\nB=1`)?.at(-1) ?? ['B', '1']).toEqual(['B', '1']),
    [
      ['a', ' ', 'a'],
      ['"', '\\"', ''],
      ['"', 'a\n', '"'],
      ['"', ' ', '"'],
      ['"a"', ' ', 'a'],
      ["'", '\\', "'"],
      ['a', '\u2028', 'a'],
    ],
  ));

const JSON_TOKENS = [...'{}[],:"\\-.e01 \n/*', 'null', '"__proto__":', '\u00a0'];
const jsonOf = (text) => attempt(() => ({ value: parseJson('file', text, new Map()) }));
const json = fc
  .anything({ key: fc.oneof(fc.string(), fc.constant('__proto__')), maxDepth: 3 })
  .map((data) =>
    JSON.stringify([data], (_, inner) => (Math.abs(typeof inner === 'number' && inner) > 1e15 ? 1 : inner)),
  );

it('reads JSON as JSON.parse does, and refuses what is damaged with its line', async () => {
  const seen = outcomes();
  await forAll(100, json, (text) => expect(jsonOf(text)).toStrictEqual({ value: JSON.parse(text) }));
  await forAll(300, damaged(json, JSON_TOKENS), (text) => {
    const found = jsonOf(text);
    seen.note(found ? 'read' : 'refused');
    // Beyond JSON, it takes comments and trailing commas, and keeps a number that would lose digits as text.
    if (found && !/\/[/*]|,\s*[\]}]|\d{16}|\de/.test(text))
      expect(found.value).toStrictEqual(JSON.parse(text));
  });
  seen.expectAll('read', 'refused');
});

it('refuses JSON that is long and repetitive, or nested without end', () =>
  forAllLong(1, JSON_TOKENS, 1e6, (text) => expect(jsonOf(`[${text}\n!`)).toBeUndefined(), [
    ['', '[', ''],
    ['', '{"__proto__":', ''],
  ]));
