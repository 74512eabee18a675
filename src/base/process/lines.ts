import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';

const MAX_LINE_LENGTH = 8192;

/** Node's own pattern misses some, such as colours with colons, and one that is cut off at the end. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: each code opens with one
const CODES = /\x1b\[[0-?]*[ -/]*(?:[@-~]|$)|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\|\x1b?$)|\x1b\(?$/g;

const withoutCodes = (text: string): string => stripVTControlCharacters(text.replace(CODES, ''));

/** At most `length` of a text, and never half a character. */
const startOf = (text: string, length: number): string =>
  text.slice(0, (text.codePointAt(length - 1) ?? 0) > 0xffff ? length - 1 : length);

export interface LineListener {
  /** Gets each line that has any text, without colour codes. */
  onLine(line: string): void;
  /** After each read, gets what there is of the next line, which may be nothing. */
  onRest(rest: string): void;
}

/**
 * `readline` would buffer an endless line; here the rest of a long one is dropped. Returns a function
 * that ends the last line.
 */
export function readLines(stream: Readable, { onLine, onRest }: LineListener): () => void {
  let line = '';
  let dropped = 0;

  function endLine(): void {
    const text = withoutCodes(line) + (dropped > 0 ? `… (${dropped} more characters)` : '');
    line = '';
    dropped = 0;
    if (text.trim()) onLine(text);
  }

  stream.setEncoding('utf8').on('data', (chunk: string) => {
    for (const [index, piece] of chunk.split(/[\r\n]/).entries()) {
      if (index > 0) endLine();
      const kept = dropped > 0 ? '' : startOf(piece, MAX_LINE_LENGTH - line.length);
      line += kept;
      dropped += piece.length - kept.length;
    }
    onRest(withoutCodes(line));
  });
  stream.on('end', endLine);
  return endLine;
}
