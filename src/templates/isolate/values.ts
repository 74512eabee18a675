/**
 * Prepares a user's value for V8's serialiser, which alone would strip an error of its class and properties,
 * turn a URL into `{}` without a word, and refuse a function without saying where it is.
 */
import { types } from 'node:util';
import { describe, isError } from '../../base/errors.ts';
import { hasToJson, isPlainObject, tagOf } from '../../base/spec/fields.ts';
import { type ErrorTraits, readTraits, restoreError } from './error-traits.ts';

export interface Packed {
  readonly value: unknown;
  /** Each error in `value` is a blank one, which is also here. One message keeps the two the same object. */
  readonly errors?: readonly [blank: Error, traits: ErrorTraits][];
}

/** The reader recurses too, and an overflow there could not be put down to one call. */
const MAX_DEPTH = 500;

/** Throws if `value` cannot cross. The message calls it `name`. */
export function pack(value: unknown, name: string): Packed {
  const packer = new Packer(name);
  return { value: packer.copy(value, 0), errors: packer.errors };
}

export function unpack({ value, errors = [] }: Packed): unknown {
  for (const [blank, traits] of errors) restoreError(blank, traits);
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

const INDEX = /^(0|[1-9]\d*)$/;

/** The fields that an array has beside its items, such as the `groups` of a match. */
function fieldsOf(array: unknown[]): string[] {
  const keys = Object.keys(array);
  // Indexes are listed first.
  let first = keys.length;
  while (first > 0 && !INDEX.test(keys[first - 1] as string)) first--;
  return keys.slice(first);
}

/** What JSON would carry for a value that has a `toJSON`, if that works. */
function jsonOf(value: object): unknown {
  try {
    return hasToJson(value) ? JSON.parse(JSON.stringify(value)) : undefined;
  } catch {
    return undefined;
  }
}

/** Whether an instance keeps its data where no copy reaches it, as a promise, a URL or a private field does. */
function hidesData(value: object): boolean {
  if (types.isPromise(value)) return true;
  if (Object.keys(value).length === 0) return tagOf(value) !== 'Object' || jsonOf(value) !== undefined;
  if (!hasToJson(value)) return false;
  const publicPart = Object.setPrototypeOf({ ...value }, Object.getPrototypeOf(value));
  return jsonOf(publicPart) === undefined && jsonOf(value) !== undefined;
}

/**
 * In an error, a note takes the place of what cannot cross. An instance on the error, such as a response, keeps its
 * other fields, and so does plain data. An instance within an instance, such as a socket, is left out as a whole.
 */
const LEEWAY_IN_ERROR = 2;

class Packer {
  readonly errors: [Error, ErrorTraits][] = [];
  private readonly copies = new Map<object, unknown>();
  /** The keys of `copies`, in order. */
  private readonly originals: object[] = [];
  private readonly trail: (string | number)[] = [];

  constructor(private readonly name: string) {}

  /** While `leeway` is above 0, a part that cannot cross is left out. Each instance on the way takes 1 from it. */
  copy(value: unknown, leeway: number): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') throw this.refusal(`a ${typeof value}`);
    if (typeof value !== 'object' || value === null) return value;
    if (this.copies.has(value)) return this.copies.get(value);
    if (this.trail.length >= MAX_DEPTH) throw new Error(`${this.name} is nested over ${MAX_DEPTH} deep`);
    const known = this.originals.length;
    try {
      return this.copyObject(value, leeway);
    } catch (refusal) {
      // Half a copy must not be used elsewhere, nor must its parts, which may refer to it.
      for (const original of this.originals.splice(known)) this.copies.delete(original);
      const json = jsonOf(value);
      if (json === undefined) throw refusal;
      return this.note(value, this.copy(json, 0));
    }
  }

  private copyObject(value: object, leeway: number): unknown {
    if (Array.isArray(value)) return this.copyArray(value, leeway);
    if (isPlainObject(value)) return this.copyFields(value, leeway);
    if (crossesAsItIs(value)) return value;
    if (isError(value)) return this.copyError(value);
    if (types.isMap(value)) {
      const copy = this.note(value, new Map());
      for (const [key, entry] of value as Map<unknown, unknown>)
        copy.set(
          this.copyAt('keys()', () => key, 0),
          this.copyAt(typeof key === 'string' ? `get('${key}')` : 'values()', () => entry, leeway),
        );
      return copy;
    }
    if (types.isSet(value)) {
      const copy = this.note(value, new Set());
      for (const entry of value) copy.add(this.copyAt('values()', () => entry, leeway));
      return copy;
    }
    if (hidesData(value)) throw this.refusal(`an instance of ${tagOf(value)}`);
    // Its `toJSON` is better than fields with gaps.
    return this.copyFields(value as Record<string, unknown>, hasToJson(value) ? 0 : leeway - 1);
  }

  private copyArray(value: unknown[], leeway: number): unknown[] {
    const copy = this.note(value, [] as unknown[]);
    for (let index = 0; index < value.length; index++)
      copy.push(this.copyAt(index, () => value[index], leeway));
    for (const key of fieldsOf(value)) {
      const field = this.copyAt(key, () => Reflect.get(value, key), leeway);
      Object.defineProperty(copy, key, { value: field, enumerable: true });
    }
    return copy;
  }

  private copyFields(value: Record<string, unknown>, leeway: number): object {
    // Only without a prototype is `__proto__` a field like any other.
    const copy: Record<string, unknown> = this.note(
      value,
      Object.hasOwn(value, '__proto__') ? Object.create(null) : {},
    );
    for (const key of Object.keys(value)) copy[key] = this.copyAt(key, () => value[key], leeway);
    return copy;
  }

  private copyError(error: Error): Error {
    const blank = this.note(error, new Error());
    blank.stack = undefined;
    this.errors.push([blank, readTraits(error, (key, read) => this.copyAt(key, read, LEEWAY_IN_ERROR))]);
    return blank;
  }

  private copyAt(step: string | number, read: () => unknown, leeway: number): unknown {
    this.trail.push(step);
    try {
      return this.copy(this.read(read), leeway);
    } catch (refusal) {
      if (leeway > 0) return `(left out: ${describe(refusal)})`;
      throw refusal;
    } finally {
      this.trail.pop();
    }
  }

  private read(getter: () => unknown): unknown {
    try {
      return getter();
    } catch (error) {
      throw new Error(`reading ${this.place} threw: ${describe(error)}`);
    }
  }

  private note<Copy>(value: object, copy: Copy): Copy {
    this.copies.set(value, copy);
    this.originals.push(value);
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
