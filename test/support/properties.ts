import fc from 'fast-check';
import { expect, vi } from 'vitest';

/** Multiplies the number of cases of every property. */
const SCALE = Number(process.env.PROPERTY_SCALE ?? 1);
const SEED = Number(process.env.PROPERTY_SEED ?? 1);
if (!(SCALE >= 1) || !Number.isInteger(SEED))
  throw new Error('PROPERTY_SCALE must be a number from 1 up, and PROPERTY_SEED a whole number.');

vi.setConfig({ testTimeout: Math.min(120_000 * SCALE, 2 ** 31 - 1) });

/** Runs `check` on the examples, and on so many generated values. */
export async function forAll(cases, arbitrary, check, examples = []) {
  await fc.assert(
    fc.asyncProperty(arbitrary, async (value) => void (await check(value))),
    {
      numRuns: Math.ceil(cases * SCALE) + examples.length,
      seed: SEED,
      examples: examples.map((example) => [example]),
      includeErrorInReport: true,
    },
  );
}

/** Text of a parser's own tokens, which gets far deeper into it than random characters do. */
export const soupOf = (tokens, maxLength = 12) =>
  fc.array(fc.constantFrom(...tokens), { maxLength, size: 'max' }).map((parts) => parts.join(''));

/** A valid text with up to three stretches replaced by tokens. */
export const damaged = (valid, tokens) =>
  fc
    .tuple(valid, fc.array(fc.tuple(fc.nat(), fc.nat(2), soupOf(tokens, 1)), { minLength: 1, maxLength: 3 }))
    .map(([text, edits]) =>
      edits.reduce((edited, [place, cut, token]) => {
        const at = place % (edited.length + 1);
        return edited.slice(0, at) + token + edited.slice(at + cut);
      }, text),
    );

/**
 * Checks texts that repeat a few tokens to `length` characters, between a head and a tail. At a million, work that
 * grows with the square of the length misses the test's deadline, and linear work takes a millisecond or so.
 */
export function forAllLong(cases, tokens, length, check, examples = []) {
  const unit = soupOf(tokens, 3).filter(Boolean);
  const expand = ([head, body, tail]) => head + body.repeat(length / body.length) + tail;
  return forAll(
    cases,
    fc.tuple(soupOf(tokens, 3), unit, soupOf(tokens, 2)),
    (parts) => check(expand(parts)),
    examples,
  );
}

/** The sizes in which a pipe may deliver bytes. */
export const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 9000 })), {
  minLength: 1,
});

/** Takes chunks of these sizes in turn. After 200, the rest is one chunk. */
export function cut(bytes, sizes) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
    chunks.push(
      bytes.subarray(at, chunks.length < 200 ? at + sizes[chunks.length % sizes.length] : undefined),
    );
  return chunks;
}

/** Notes the kinds of outcome, so that a test can show that its inputs reach each of them. */
export function outcomes() {
  const seen = new Set();
  return {
    note: (kind) => void seen.add(kind),
    expectAll: (...kinds) => expect([...seen]).toEqual(expect.arrayContaining(kinds)),
  };
}
