import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';

const MAX_LINE_LENGTH = 8192;

/**
 * Calls `onLine` for each line that has any text, without colour codes. `readline` would buffer an
 * endless line; here the rest of a long one is dropped. Returns a function that ends the last line.
 */
export function readLines(stream: Readable, onLine: (line: string) => void): () => void {
  let line = '';
  let dropped = 0;

  function endLine(): void {
    const text = stripVTControlCharacters(line) + (dropped > 0 ? `… (${dropped} more characters)` : '');
    line = '';
    dropped = 0;
    if (text.trim()) onLine(text);
  }

  stream.setEncoding('utf8').on('data', (chunk: string) => {
    for (const [index, piece] of chunk.split(/[\r\n]/).entries()) {
      if (index > 0) endLine();
      const kept = piece.slice(0, MAX_LINE_LENGTH - line.length);
      line += kept;
      dropped += piece.length - kept.length;
    }
  });
  stream.on('end', endLine);
  return endLine;
}
