import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { settingsReads } from '../../base/settings-reads.ts';
import { problem } from './entries.ts';

const MAX_BYTES = 1024 * 1024;

/** A file's text, however it was saved, with `\n` for line ends. */
export async function readText(file: string): Promise<string> {
  return (await decodeFile(file, file)).replace(/\r\n?/g, '\n');
}

/** A file's text as it is, but for the last line ends, which `echo` and editors add. Errors name `where`. */
export async function readSecret(file: string, where: string): Promise<string> {
  return (await decodeFile(file, where)).replace(/(?<![\r\n])[\r\n]+$/, '');
}

async function decodeFile(file: string, where: string): Promise<string> {
  const bytes = await readBytes(file, where);
  const encoding = encodingOf(bytes);
  const decode = (fatal: boolean): string => new TextDecoder(encoding, { fatal }).decode(bytes);
  let text: string;
  try {
    text = decode(true);
  } catch {
    const line = decode(false)
      .split('\uFFFD')[0]
      ?.split(/\r\n?|\n/).length;
    throw problem(
      `${where}:${line}`,
      'this is not UTF-8 or UTF-16, and a code page cannot be told. Save the file as UTF-8.',
    );
  }
  if (text.includes('\0'))
    throw problem(where, 'this is not text in UTF-8 or UTF-16. Save the file as UTF-8.');
  return text;
}

async function readBytes(file: string, where: string): Promise<Buffer> {
  settingsReads.publish(file);
  let bytes: Buffer | undefined;
  try {
    // Opening a pipe could wait for ever.
    if ((await stat(file)).isFile())
      bytes = Buffer.concat(await createReadStream(file, { end: MAX_BYTES }).toArray());
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw problem(where, code === 'ENOENT' ? 'there is no such file.' : `it cannot be read (${code}).`);
  }
  if (!bytes) throw problem(where, 'this is not a regular file.');
  if (bytes.length > MAX_BYTES) throw problem(where, 'it is larger than 1 MiB.');
  return bytes;
}

/** By the byte-order mark. Without one, the first character is ASCII, so UTF-16 shows by its zero byte. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}
