import { Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { readFrames, toFrame } from '../../../src/templates/isolate/frames.ts';
import { pack, unpack } from '../../../src/templates/isolate/values.ts';

const frameOf = (value) => toFrame({ type: 'answer', id: 1, value: pack(value, 'it') });

function crossed(value) {
  const stream = new PassThrough();
  const messages = [];
  readFrames(stream, (some) => messages.push(...some), expect.unreachable);
  stream.emit('data', frameOf(value));
  return unpack(messages[0].value);
}

describe('bytes', () => {
  const typedArray = Object.getPrototypeOf(Uint8Array);
  const classes = Object.getOwnPropertyNames(globalThis)
    .filter((name) => name.endsWith('Array') && Object.getPrototypeOf(globalThis[name]) === typedArray)
    .concat('DataView');

  it.each(classes)('of a %s arrive in a buffer that holds no others', (name) => {
    const { buffer } = Uint8Array.from({ length: 24 }, (_, index) => index);
    const view = new globalThis[name](buffer, 8, 8 / (globalThis[name].BYTES_PER_ELEMENT ?? 1));
    // The text moves the bytes to an odd or an even place in the frame.
    for (const text of ['', 'a']) {
      const [, copy] = crossed([text, view]);
      expect([copy.constructor.name, ...new Uint8Array(copy.buffer)]).toEqual([
        name,
        8,
        9,
        10,
        11,
        12,
        13,
        14,
        15,
      ]);
    }
  });

  it.each(['', 'abc'])('of the Buffer %j cross without the pool', (text) => {
    const [neighbour, bytes] = [Buffer.from('neighbour'), Buffer.from(text)];
    const [copy, again] = crossed([bytes, bytes]);
    expect([Buffer.isBuffer(copy), Buffer.from(copy.buffer).toString(), again === copy]).toEqual([
      true,
      text,
      true,
    ]);
    expect(frameOf(bytes).includes(neighbour)).toBe(false);
  });
});

describe('an instance', () => {
  class Money {
    currency = 'EUR';
    #cents = 5;
    toJSON() {
      return { currency: this.currency, cents: this.#cents };
    }
  }
  const BYTES = Symbol('bytes');
  class Id {
    [BYTES] = 'a1';
    toJSON() {
      return this[BYTES];
    }
  }
  class Decimal {
    digits = [1, 5];
    round = Math.round;
    toJSON() {
      return this.digits.join('.');
    }
  }
  class User {
    born = new Date(0);
    toJSON() {
      return this.born.toISOString();
    }
  }
  class Tagged {
    size = 1;
    [Symbol.toStringTag] = 'Tagged';
  }

  it.each([
    ['that is a URL', new URL('file:///a'), 'file:///a'],
    ['with a private field', new Money(), { currency: 'EUR', cents: 5 }],
    ['with its data under a symbol', new Id(), 'a1'],
    ['with a function among its fields', new Decimal(), '1.5'],
  ])('%s arrives as its toJSON gives it', (_, value, json) => {
    expect(crossed({ value, again: value })).toEqual({ value: json, again: json });
  });

  it('arrives as its fields if they hold all its data, whatever its tag and its toJSON', () => {
    expect(crossed([new User(), new Tagged()])).toEqual([{ born: new Date(0) }, { size: 1 }]);
  });

  it('never arrives as half a copy through a part that refers back to it', () => {
    const part = {};
    part.whole = Object.assign(new Decimal(), { digits: Object.assign([1, 5], { part }) });
    expect(crossed([part.whole, part])).toEqual(['1.5', { whole: '1.5' }]);
  });

  it('is refused if it is a promise with fields, or if its toJSON fails too', () => {
    const broken = Object.assign(new Decimal(), { digits: null });
    expect(() => crossed(broken)).toThrow('it.round is a function');
    expect(() => crossed(Object.assign(Promise.resolve(), { id: 1 }))).toThrow('an instance of Promise');
  });
});

describe('an error', () => {
  const leftOut = (place) => expect.stringContaining(`(left out: ${place}`);
  class Reply {
    status = 404;
    body = { why: ['gone', () => {}] };
    socket = new Socket();
  }

  it.each([
    ['plain data', { ...new Reply(), socket: () => {} }],
    ['an instance', new Reply()],
  ])('loses only the parts of %s on it that cannot cross', (_, response) => {
    expect(crossed(Object.assign(new Error('failed'), { response })).response).toEqual({
      status: 404,
      body: { why: ['gone', leftOut('it.response.body.why[1] is a function')] },
      socket: leftOut('it.response.socket'),
    });
  });

  it('keeps the private fields that its toJSON gives, and its own properties as they are', () => {
    class Refusal extends Error {
      at = new Date(0);
      #status = 403;
      toJSON() {
        return { at: 'then', status: this.#status };
      }
    }
    const { at, status } = crossed(new Refusal());
    expect([at, status]).toEqual([new Date(0), 403]);
  });
});
