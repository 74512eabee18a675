import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readFrames, toFrame } from '../../../src/templates/isolate/frames.ts';
import { pack, unpack } from '../../../src/templates/isolate/values.ts';
import { cut, cuts, forAll, outcomes } from '../../support/properties.ts';

const key = fc.oneof(fc.string(), fc.constantFrom('__proto__', 'toJSON', 'length', 'type', '0'));
const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\ud800', '{', 'é'.repeat(5000)));
const RICH = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
const value = fc.oneof(
  fc.jsonValue({ maxDepth: 3 }),
  fc.anything({ key, maxDepth: 3 }),
  fc.anything({ key, maxDepth: 2, ...RICH }),
  text,
  // What JSON would change.
  fc
    .constantFrom(-0, Number.NaN, Infinity, undefined)
    .chain((odd) => fc.constantFrom(odd, [odd], { odd }, Object.fromEntries([['__proto__', odd]]))),
);

const frameOf = (sent, id) => toFrame({ type: 'answer', id, value: pack(sent, 'it') });

function read(chunks) {
  const stream = new PassThrough();
  const heard = { messages: [], faults: [] };
  readFrames(
    stream,
    (messages) => heard.messages.push(...messages),
    (error) => heard.faults.push(error.message),
  );
  for (const chunk of chunks) stream.emit('data', chunk);
  return heard;
}

it('carries values as structuredClone copies them, in order, however the bytes are cut', () =>
  forAll(100, fc.tuple(fc.array(value, { maxLength: 4 }), cuts), ([values, sizes]) => {
    const { messages, faults } = read(cut(Buffer.concat(values.map(frameOf)), sizes));
    expect(faults).toEqual([]);
    // The text of a value tells -0, undefined and an own `__proto__` from their look-alikes.
    expect(messages.map((message) => [message.id, fc.stringify(unpack(message.value))])).toEqual(
      values.map((sent, id) => [id, fc.stringify(structuredClone(sent))]),
    );
  }));

it('carries nesting up to its limit, and says so beyond it', () =>
  forAll(
    10,
    fc.tuple(fc.integer({ min: 490, max: 510 }), fc.constantFrom(1, 1n), fc.boolean()),
    ([depth, core, inArrays]) => {
      let nested = core;
      for (let level = 0; level < depth; level++) nested = inArrays ? [nested] : { nested };
      if (depth > 500) expect(() => frameOf(nested, 0)).toThrow('it is nested over 500 deep');
      else expect(unpack(read([frameOf(nested, 0)]).messages[0].value)).toEqual(nested);
    },
    [500, 501].map((depth) => [depth, 1n, true]),
  ));

it('hands on what came before foreign bytes, reports those once, and hands on nothing after them', async () => {
  const seen = outcomes();
  const framed = (body) => Buffer.concat([Buffer.from([0, 0, 0, 4 + body.length]), body]);
  const foreign = fc.oneof(
    fc.string({ minLength: 4 }).map((words) => ['text', Buffer.from(`log: ${words}\n`)]),
    fc.nat(4).map((length) => ['too short', Buffer.from([0, 0, 0, length])]),
    fc.uint8Array({ maxLength: 40 }).map((body) => ['noise', framed(body)]),
    fc.constantFrom('{', '{}', '{"type":1}').map((json) => ['JSON', framed(Buffer.from(json))]),
    fc.constantFrom(0x30, 0x5f, 0x54, 0x6f).map((tag) => ['V8', framed(Buffer.from([0xff, 15, tag]))]),
  );
  await forAll(100, fc.tuple(fc.nat(2), foreign, cuts), ([count, [kind, bytes], sizes]) => {
    seen.note(kind);
    const ids = Array.from({ length: count }, (_, id) => id);
    const all = Buffer.concat([...ids.map((id) => frameOf('before', id)), bytes, frameOf('after', 9), bytes]);
    const { messages, faults } = read(cut(all, sizes));
    expect([messages.map(({ id }) => id), faults.length]).toEqual([ids, 1]);
  });
  seen.expectAll('text', 'too short', 'noise', 'JSON', 'V8');
});
