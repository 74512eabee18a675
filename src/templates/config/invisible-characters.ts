/** Characters that come along when settings are pasted from a web page or a chat, and that no editor shows. */
import type { Path } from './settings.ts';

const INVISIBLE = /(?! )[\p{Z}\p{Default_Ignorable_Code_Point}]/gu;
const MAX_SHOWN_LENGTH = 200;

const NAMES: Readonly<Record<string, string>> = {
  'U+00A0': 'a no-break space',
  'U+2007': 'a no-break space',
  'U+202F': 'a narrow no-break space',
  'U+00AD': 'a soft hyphen',
  'U+200B': 'a zero-width space',
  'U+FEFF': 'a byte-order mark',
};

const codeOf = (character: string): string =>
  `U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`;

export const withoutInvisible = (text: string): string => text.replace(INVISIBLE, '');

/** A sentence about the first such character, to add to a message. Empty if there is none. */
export function invisibleIn(subject: string, text: string): string {
  const [character] = text.match(INVISIBLE) ?? [];
  if (!character) return '';
  const code = codeOf(character);
  const name = NAMES[code] ?? (/\p{Z}/u.test(character) ? 'an unusual space' : 'an invisible character');
  return ` ${subject} has ${name} (${code}). Type it again.`;
}

export function invisibleInLine(text: string, line: number): string {
  return invisibleIn('The line', text.split('\n', line)[line - 1] ?? '');
}

/** A name for a message, on one line and with nothing hidden. */
export function visible(name: string): string {
  const spell = (character: string): string => `<${codeOf(character)}>`;
  const start = name.length > MAX_SHOWN_LENGTH ? `${name.slice(0, MAX_SHOWN_LENGTH)}…` : name;
  return start.replace(INVISIBLE, spell).replace(/\p{Cc}/gu, spell);
}

export const quoted = (path: Path): string => `"${visible(path.join('.'))}"`;
