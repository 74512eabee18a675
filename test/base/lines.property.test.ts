import { once } from 'node:events';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readLines } from '../../src/base/process/lines.ts';
import { cut, cuts, forAll, forAllLong, soupOf } from '../support/properties.ts';

const MAX = 8192;
const CODES = ['\x1b[0m', '\x1b[1;31m', '\x1b[38:5:9m', '\x1b[?25l', '\x1b[2K', '\x1b]0;title\x07', '\x1b(B'];
const WORDS = ['a', 'ready', ' ', '\t', 'é', '€', '😀', '[', '0m', ';', '\u2028', '\0'];
const TOKENS = [...CODES, ...WORDS, '\n', '\r', '\r\n', '\x1b', '\x1b[', '\x1b]', '\x9b', '\x07', '\\', '#'];

async function linesOf(chunks) {
  const stream = new Readable({ read() {} });
  const lines = [];
  let longestRest = 0;
  readLines(stream, {
    onLine: (line) => lines.push(line),
    onRest: (rest) => (longestRest = Math.max(longestRest, rest.length)),
  });
  // Once it flows, each push is a read of its own.
  await once(stream, 'resume');
  for (const chunk of [...chunks, null]) stream.push(chunk);
  await once(stream, 'end');
  expect(longestRest).toBeLessThanOrEqual(MAX);
  return lines;
}

it('gives the lines that were written, without their colours, however they are cut', () => {
  const line = fc.tuple(
    fc.array(fc.constantFrom(...WORDS, ...CODES)),
    fc.constantFrom('\n', '\r\n', '\r', '\n\n'),
  );
  return forAll(100, fc.tuple(fc.array(line), soupOf(WORDS), cuts), async ([lines, last, sizes]) => {
    const written = Buffer.from(lines.flat(2).join('') + last);
    const texts = lines.map(([tokens]) => tokens.filter((token) => !CODES.includes(token)).join(''));
    expect(await linesOf(cut(written, sizes))).toEqual([...texts, last].filter((text) => text.trim()));
  });
});

it('decodes broken UTF-8 as TextDecoder does, however it is cut', () => {
  const byte = fc.constantFrom(0x0a, 0x61, 0x80, 0x82, 0x9f, 0xa0, 0xbf, 0xc3, 0xe2, 0xed, 0xf0, 0xf4, 0xff);
  return forAll(100, fc.tuple(fc.array(byte, { maxLength: 30 }), cuts), async ([bytes, sizes]) => {
    const text = new TextDecoder().decode(Buffer.from(bytes));
    expect(await linesOf(cut(Buffer.from(bytes), sizes))).toEqual(
      text.split('\n').filter((one) => one.trim()),
    );
  });
});

it('gives the same lines for any output, however it is cut', () => {
  const piece = fc.oneof(soupOf(TOKENS).map(Buffer.from), fc.uint8Array());
  return forAll(100, fc.tuple(fc.array(piece), cuts), async ([pieces, sizes]) => {
    const bytes = Buffer.concat(pieces);
    const lines = await linesOf([bytes]);
    expect(await linesOf(cut(bytes, sizes))).toEqual(lines);
    expect(lines.join('')).not.toMatch(/[\r\n]/);
  });
});

it('keeps the start of a long line in whole characters, counts the rest, and goes on with the next', () =>
  forAll(100, fc.tuple(fc.nat(12), soupOf(['a', 'é', '😀'], 30), cuts), async ([room, end, sizes]) => {
    const line = 'x'.repeat(MAX - room) + end;
    let kept = 'x'.repeat(MAX - room);
    for (const character of end) {
      if (kept.length + character.length > MAX) break;
      kept += character;
    }
    const note = kept === line ? '' : `… (${line.length - kept.length} more characters)`;
    const bytes = Buffer.from(`${line}\nnext`);
    const chunks = [bytes.subarray(0, MAX - room), ...cut(bytes.subarray(MAX - room), sizes)];
    expect(await linesOf(chunks)).toEqual([kept + note, 'next']);
  }));

it('gets through a long, repetitive line', () =>
  forAllLong(
    3,
    TOKENS.filter((token) => !/[\r\n]/.test(token)),
    1e6,
    async (text) => {
      const lines = await linesOf(cut(Buffer.from(`${text}\nnext`), [300_000]));
      expect(lines).toEqual([expect.stringMatching(/… \(\d+ more characters\)$/), 'next']);
    },
    [
      ['\x1b', ';#', ''],
      ['\x1b[', '1;', ''],
      ['', '\x1b]', ''],
    ],
  ));
