/**
 * Prepares a user's value for V8's serialiser, which alone would strip an error of its class and properties,
 * turn a URL into `{}` without a word, and refuse a function without saying where it is.
 */
import { isDeepStrictEqual, types } from 'node:util';
import { describe, isError } from '../../base/errors.ts';
import { isPlainObject } from '../../base/fields.ts';
import { type ErrorTraits, readTraits, restoreError } from './error-traits.ts';

export interface Packed {
  readonly value: unknown;
  /** Each error in `value` is a blank one, which is also here. One message keeps the two the same object. */
  readonly errors?: readonly [blank: Error, traits: ErrorTraits][];
  /** JSON would carry it unchanged. */
  readonly isJson?: boolean;
}

/** The reader recurses too, and an overflow there could not be put down to one call. */
const MAX_DEPTH = 500;

/** Throws if `value` cannot cross. The message calls it `name`. */
export function pack(value: unknown, name: string): Packed {
  const packer = new Packer(name);
  return { value: packer.copy(value), errors: packer.errors, isJson: packer.isJson || value === undefined };
}

export function unpack({ value, errors }: Packed): unknown {
  if (errors) for (const [blank, traits] of errors) restoreError(blank, traits);
  return value;
}

/** The error for a call, or a start, one of whose values could not be packed or written. */
export function cannotCross(what: string, error: unknown): TypeError {
  const message = `${what} cannot cross between processes: ${describe(error)}`;
  return Object.assign(new TypeError(message), { code: 'ERR_NOT_CLONEABLE' });
}

const crossesAsItIs = (value: object): boolean =>
  ArrayBuffer.isView(value) ||
  types.isDate(value) ||
  types.isArrayBuffer(value) ||
  types.isRegExp(value) ||
  types.isBoxedPrimitive(value);

/** A long string is quicker to copy than to escape. */
const suitsJson = (value: unknown): boolean =>
  typeof value === 'string'
    ? value.length < 4096
    : value === null || typeof value === 'boolean' || (Number.isFinite(value) && !Object.is(value, -0));

/** Listing the keys of a longer array costs more than a comparison that finds whether it has any but indexes. */
const SHORT_ARRAY = 64;
const INDEX = /^(0|[1-9]\d*)$/;

/** The fields that an array has beside its items, such as the `groups` of a match. */
function fieldsOf(array: unknown[]): string[] {
  const isLongAndPlain = array.length > SHORT_ARRAY && Object.getPrototypeOf(array) === Array.prototype;
  if (isLongAndPlain && isDeepStrictEqual(array, array.slice())) return [];
  const keys = Object.keys(array);
  // Indexes are listed first.
  let first = keys.length;
  while (first > 0 && !INDEX.test(keys[first - 1] as string)) first--;
  return keys.slice(first);
}

class Packer {
  isJson = true;
  errors?: [Error, ErrorTraits][];
  private copies?: Map<object, unknown>;
  private readonly trail: (string | number)[] = [];

  constructor(private readonly name: string) {}

  copy(value: unknown): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') throw this.refusal(`a ${typeof value}`);
    if (typeof value !== 'object' || value === null) {
      this.isJson &&= suitsJson(value);
      return value;
    }
    const earlier = this.copies?.get(value);
    if (earlier) {
      this.isJson = false;
      return earlier;
    }
    if (this.trail.length >= MAX_DEPTH) throw new Error(`${this.name} is nested over ${MAX_DEPTH} deep`);
    try {
      return this.copyObject(value);
    } catch (error) {
      // An error that holds it goes on without it, and half a copy must not be used elsewhere.
      this.copies?.delete(value);
      throw error;
    }
  }

  private copyObject(value: object): unknown {
    if (Array.isArray(value)) return this.copyArray(value);
    if (isPlainObject(value)) return this.copyFields(value);
    this.isJson = false;
    if (crossesAsItIs(value)) return value;
    if (isError(value)) return this.copyError(value);
    if (types.isMap(value)) {
      const copy = this.note(value, new Map());
      for (const [key, entry] of value as Map<unknown, unknown>)
        copy.set(
          this.copyAt('keys()', key),
          this.copyAt(typeof key === 'string' ? `get('${key}')` : 'values()', entry),
        );
      return copy;
    }
    if (types.isSet(value)) {
      const copy = this.note(value, new Set());
      for (const entry of value) copy.add(this.copyAt('values()', entry));
      return copy;
    }
    // A promise, a URL and their like keep their state where no copy reaches it.
    const tag = Object.prototype.toString.call(value).slice(8, -1);
    if (tag !== 'Object') throw this.refusal(`an instance of ${tag}`);
    return this.copyFields(value as Record<string, unknown>);
  }

  private copyArray(value: unknown[]): unknown[] {
    const copy = this.note(value, [] as unknown[]);
    for (let index = 0; index < value.length; index++) copy.push(this.copyAt(index, value[index]));
    for (const key of fieldsOf(value)) {
      this.isJson = false;
      const field = this.copyAt(key, this.read(value, key));
      Object.defineProperty(copy, key, { value: field, enumerable: true });
    }
    return copy;
  }

  private copyFields(value: Record<string, unknown>): object {
    // Only without a prototype is `__proto__` a field like any other.
    const copy: Record<string, unknown> = this.note(
      value,
      Object.hasOwn(value, '__proto__') ? Object.create(null) : {},
    );
    for (const key of Object.keys(value)) copy[key] = this.copyAt(key, this.read(value, key));
    return copy;
  }

  private read(holder: object, key: string): unknown {
    try {
      return (holder as Record<string, unknown>)[key];
    } catch (error) {
      throw new Error(`reading ${this.place}.${key} threw: ${describe(error)}`);
    }
  }

  /** An error crosses whatever hangs on it, such as a socket. A note takes the place of what cannot. */
  private copyError(error: Error): Error {
    const blank = this.note(error, new Error());
    blank.stack = undefined;
    const traits = readTraits(error, (key, read) => {
      try {
        return this.copyAt(key, read());
      } catch (refusal) {
        return `(left out: ${describe(refusal)})`;
      }
    });
    this.errors ??= [];
    this.errors.push([blank, traits]);
    return blank;
  }

  private copyAt(step: string | number, value: unknown): unknown {
    if (suitsJson(value)) return value;
    this.trail.push(step);
    try {
      return this.copy(value);
    } finally {
      this.trail.pop();
    }
  }

  private note<Copy>(value: object, copy: Copy): Copy {
    this.copies ??= new Map();
    this.copies.set(value, copy);
    return copy;
  }

  private get place(): string {
    const steps = this.trail.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`));
    return this.name + steps.join('');
  }

  private refusal(what: string): Error {
    return new Error(`${this.place} is ${what}. Send plain data in its place`);
  }
}
