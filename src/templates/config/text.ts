import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { problem } from './entries.ts';

const MAX_BYTES = 1024 * 1024;

/** A file's text, however it was saved, with `\n` for line ends. */
export async function readText(file: string): Promise<string> {
  const bytes = await readBytes(file);
  const encoding = encodingOf(bytes);
  const decode = (fatal: boolean): string =>
    new TextDecoder(encoding, { fatal }).decode(bytes).replace(/\r\n?/g, '\n');
  let text: string;
  try {
    text = decode(true);
  } catch {
    const line = decode(false).split('\uFFFD')[0]?.split('\n').length;
    throw problem(
      `${file}:${line}`,
      'this is not UTF-8 or UTF-16, and a code page cannot be told. Save the file as UTF-8.',
    );
  }
  if (text.includes('\0'))
    throw problem(file, 'this is not text in UTF-8 or UTF-16. Save the file as UTF-8.');
  return text;
}

async function readBytes(file: string): Promise<Buffer> {
  let bytes: Buffer | undefined;
  try {
    // Opening a pipe could wait for ever.
    if ((await stat(file)).isFile())
      bytes = Buffer.concat(await createReadStream(file, { end: MAX_BYTES }).toArray());
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw problem(file, code === 'ENOENT' ? 'there is no such file.' : `it cannot be read (${code}).`);
  }
  if (!bytes) throw problem(file, 'this is not a regular file.');
  if (bytes.length > MAX_BYTES) throw problem(file, 'it is larger than 1 MiB.');
  return bytes;
}

/** By the byte-order mark. Without one, the first character is ASCII, so UTF-16 shows by its zero byte. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}
