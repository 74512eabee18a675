import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatDuration, parseDuration } from '../../src/base/time/duration.ts';
import { damaged, forAll, forAllLong, outcomes, soupOf } from '../support/properties.ts';

const UNITS = { ms: 1, s: 1e3, seconds: 1e3, m: 6e4, min: 6e4, h: 36e5, hours: 36e5, d: 864e5, w: 6048e5 };
const TOKENS = [...Object.keys(UNITS), ...'019.-+ ,e\n', 'Infinity', 'constructor', '٣'];

const parts = fc.tuple(
  fc.nat(1e8).map((thousandths) => thousandths / 1000),
  fc.constantFrom('', ' '),
  fc.mixedCase(fc.constantFrom(...Object.keys(UNITS))),
);

it('reads a number with a unit, and no number without one', () =>
  forAll(200, parts, ([amount, gap, unit]) => {
    expect(parseDuration(amount + gap + unit)).toBe(amount * UNITS[unit.toLowerCase()]);
    expect(parseDuration(`${amount}`)).toBe(amount === 0 ? 0 : Number.NaN);
  }));

it('reads all of a text or none of it', async () => {
  const seen = outcomes();
  const valid = parts.map((three) => three.join(''));
  await forAll(1000, fc.oneof(soupOf(TOKENS, 5), damaged(valid, TOKENS)), (text) => {
    const time = parseDuration(text);
    seen.note(Number.isNaN(time) ? 'refused' : 'taken');
    if (Number.isNaN(time) || text === '0') return;
    const unit = text.replace(/^[^a-z]*/i, '');
    expect(time).toBe(Number(text.slice(0, -unit.length)) * parseDuration(`1${unit}`));
  });
  seen.expectAll('taken', 'refused');
});

it('gives NaN for whatever is neither text nor a number', () =>
  forAll(100, fc.anything({ withNullPrototype: true, withBigInt: true, withBoxedValues: true }), (value) => {
    fc.pre(typeof value !== 'string' && typeof value !== 'number');
    expect(parseDuration(value)).toBeNaN();
  }));

it('writes a time so that it reads back, to the last digit shown', () =>
  forAll(300, fc.oneof(fc.double({ min: 0, max: 1e12, noNaN: true }), fc.nat(200_000), fc.nat()), (time) => {
    const text = formatDuration(time);
    const unit = text.split(' ')[1];
    const step = unit === 's' ? 100 : parseDuration(`1 ${unit}`);
    expect(Math.abs(parseDuration(text) - time)).toBeLessThanOrEqual(step / 2 + 1e-6);
  }));

it('gets through long, repetitive text', () =>
  forAllLong(3, TOKENS, 1e6, (text) => expect(parseDuration(`${text}x`)).toBeNaN(), [['', '1', '']]));
