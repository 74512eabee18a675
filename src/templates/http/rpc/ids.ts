/** An id goes back as it came, though `JSON.parse` rounds 9007199254740993 and turns 1e400 into Infinity. */
import { isRecord } from '../../../base/spec/fields.ts';

/** A number in the caller's own digits. */
class Digits {
  constructor(readonly text: string) {}
}

export type Id = string | number | null | Digits;

export const isId = (id: unknown): id is Id =>
  id === null || typeof id === 'string' || typeof id === 'number' || id instanceof Digits;

export function idToJson(id: Id): string {
  if (Number.isInteger(id)) return `${id}`;
  return id instanceof Digits ? id.text : JSON.stringify(id);
}

/** Other numbers survive a parse, so most messages need no second look. */
const FRAGILE = /"id"\s*:\s*(?:-|\d{16}|\d+[.eE])|\\u006[49]/;
/** A key may have escapes for its letters. */
const NUMERIC_ID = /"(?:i|\\u0069)(?:d|\\u0064)"\s*:\s*(-?\d[\d.eE+-]*)/y;

/** `JSON.parse`, but for the ids of the requests. */
export function parseMessage(text: string): unknown {
  const message: unknown = JSON.parse(text);
  if (!FRAGILE.test(text)) return message;
  const requests: unknown[] = Array.isArray(message) ? message : [message];
  for (const [index, digits] of findIds(text, requests === message ? 2 : 1)) {
    const request = requests[index];
    if (isRecord(request) && typeof request.id === 'number') request.id = new Digits(digits);
  }
  return message;
}

/** By the place of each request in its batch. `text` is valid JSON, with its requests at `requestDepth`. */
function findIds(text: string, requestDepth: number): Map<number, string> {
  const found = new Map<number, string>();
  for (let at = 0, depth = 0, index = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '{' || char === '[') depth++;
    else if (char === '}' || char === ']') depth--;
    else if (char === ',' && depth < requestDepth) index++;
    else if (char === '"') {
      NUMERIC_ID.lastIndex = at;
      const digits = depth === requestDepth && NUMERIC_ID.exec(text)?.[1];
      if (digits) found.set(index, digits);
      for (at++; text[at] !== '"'; at++) if (text[at] === '\\') at++;
    }
  }
  return found;
}
