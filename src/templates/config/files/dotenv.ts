import { parse } from 'dotenv';
import { invisibleIn } from '../invisible-characters.ts';
import { problem, type Variable } from '../settings.ts';

const ASSIGNMENT = /^\s*(?:export\s+)?([\w.-]+)\s*=\s*/;
const QUOTED = /^(["'`])(?:\\[\s\S]|(?!\1)[^\\])*\\?\1/;

/** `base64` wraps at 76 characters and `openssl` at 64. With its padding, the last line looks like `NAME=`. */
function isWrappedBase64(above: string, line: string): boolean {
  if (line.length % 4 !== 0 || !/^[A-Za-z\d]+==?$/.test(line) || !/^[A-Za-z\d+/]+$/.test(above)) return false;
  // A whole key of 64 characters is common, and so is an empty variable after it.
  return above.length === 76 || (above.length === 64 && line.endsWith('=='));
}

/** dotenv reads each value. It would skip a line that it cannot read, and cut a value at "#", in silence. */
export function parseDotenv(file: string, text: string): Variable[] {
  const variables: Variable[] = [];
  const lines = text.split('\n');
  for (let index = 0; index < lines.length; index++) {
    const where = `${file}:${index + 1}`;
    const line = lines[index] ?? '';
    if (/^\s*(#|$)/.test(line)) continue;
    const [opening, name] = ASSIGNMENT.exec(line) ?? [];
    if (!opening || !name) throw problem(where, `expected NAME=value.${invisibleIn('The line', line)}`);
    // Its name would be part of a secret, and must not reach a message.
    if (isWrappedBase64(variables.at(-1)?.text ?? '', line))
      throw problem(
        where,
        'this looks like the rest of the base64 value above. Join the lines, or quote them.',
      );

    let value = line.slice(opening.length);
    const [quote] = /^["'`]/.exec(value) ?? [];
    if (quote) {
      for (let piece = value.slice(1); !piece.includes(quote) || !QUOTED.test(value); value += `\n${piece}`) {
        if (++index >= lines.length) throw problem(where, `the quote that opens ${name} is never closed.`);
        piece = lines[index] ?? '';
      }
      if (!/^\s*(#.*)?$/.test(value.replace(QUOTED, '')))
        throw problem(where, `${name} goes on after its closing quote.`);
    } else if (/^[^#]*\S#/.test(value) || (value.startsWith('#') && opening.endsWith('='))) {
      throw problem(where, `${name} has a "#". Quote the value, or put a space before a comment.`);
    }
    variables.push({ name, where, text: parse(`V=${value}`).V ?? '' });
  }
  return variables;
}
