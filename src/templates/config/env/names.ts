/** Which setting a name such as `DB_POOL_SIZE` means. */

import { quoted, visible } from '../invisible-characters.ts';
import { type IsUnconditional, type KeyNode, lettersOf } from '../schema/keys.ts';
import { keyOf, MAX_DEPTH, type Path, problem, tooDeep, type Variable } from '../settings.ts';

/** Under records of records, the ways to split a name double with each word. */
const MAX_STEPS = 10_000;
const MAX_NAME_LENGTH = 1000;
const MAX_SHOWN = 4;

/** What decides the meaning of a variable's name. */
export interface NameRules {
  readonly root: KeyNode;
  readonly isUnconditional: IsUnconditional;
  /** What the names of the variables begin with, such as `APP_`, or empty. */
  readonly prefix: string;
  readonly file: string | undefined;
}

export interface Match {
  readonly path: Path;
  /** How many letters of the name went into new keys of records. */
  readonly invented: number;
  /** The schema or the file has the last key. */
  readonly endsKnown: boolean;
}

const camelCase = (name: string): string =>
  name.toLowerCase().replace(/_+(.)/g, (_, letter) => letter.toUpperCase());

const canHold = (node: KeyNode, { text }: Variable): boolean =>
  node.takesScalar || (node.isDeclared && text.trimStart().startsWith('{'));

/** Every path that the name can spell. `bare` is the name without its prefix. */
export function matchesOf(
  root: KeyNode,
  bare: string,
  variable: Variable,
  only?: 'known keys only',
): Match[] {
  if (bare.length > MAX_NAME_LENGTH) return [];
  const letters = lettersOf(bare);
  const newKeys = newKeysOf(bare);
  const matches: Match[] = [];
  let steps = 0;

  function visit(node: KeyNode, start: number, invented: number, endsKnown: boolean): void {
    if (++steps > MAX_STEPS)
      throw problem(variable.where, 'it could mean too many keys. Put "__" between the keys.');
    if (start === letters.length) {
      if (endsKnown || canHold(node, variable)) matches.push({ path: node.path, invented, endsKnown });
      return;
    }
    if (node.path.length >= MAX_DEPTH) return;
    const known = node.keysByLetters;
    for (let end = start; end <= letters.length; end++) {
      for (const key of known.get(letters.slice(start, end)) ?? [])
        visit(node.child(key), end, invented, true);
    }
    if (only || !node.isRecord) return;
    for (const { key, end } of newKeys(start)) {
      if (!known.has(lettersOf(key))) visit(node.child(key), end, invented + end - start, false);
    }
  }
  if (letters) visit(root, 0, 0, false);
  return matches;
}

/** Gives the keys that a record could get from a letter on: whole words, up to the next `__`. */
function newKeysOf(bare: string): (start: number) => { key: string; end: number }[] {
  let offset = 0;
  const words = bare.split('__').flatMap((part, partIndex) =>
    part.split('_').map((word) => {
      const start = offset;
      offset += lettersOf(word).length;
      return { word, partIndex, start, end: offset };
    }),
  );
  const spoken = words.filter(({ start, end }) => end > start);
  return (start) => {
    const first = spoken.find((word) => word.start === start);
    const run = spoken.filter((word) => word.start >= start && word.partIndex === first?.partIndex);
    let joined = '';
    return run.map(({ word, end }) => {
      joined += joined ? `_${word}` : word;
      return { key: camelCase(joined), end };
    });
  };
}

/** Known keys come before new keys of records, and those before a path that the name spells by itself. */
export function pathOf({ root, isUnconditional }: NameRules, bare: string, variable: Variable): Path {
  if (bare.split('__', MAX_DEPTH + 1).length > MAX_DEPTH) throw tooDeep(variable.where);
  const spelt = spell(root, bare);
  const known = matchesOf(root, bare, variable, 'known keys only');
  const isSpelt =
    known.length > 0
      ? known.some(({ path }) => keyOf(path) === keyOf(spelt))
      : canHold(root.at(spelt), variable);
  if (isSpelt && bare.includes('__')) return spelt;

  const matches = known.length > 0 ? known : matchesOf(root, bare, variable);
  const least = Math.min(...matches.map(({ invented }) => invented));
  let best = matches.filter(({ invented }) => invented === least).map(({ path }) => path);
  best.sort((a, b) => a.length - b.length);
  if (least > 0) best = best.filter(({ length }) => length === best[0]?.length);
  else best = likeliest(best, spelt, isUnconditional);
  if (best.length <= 1) return best[0] ?? spelt;
  const advice = least > 0 ? 'Put "__" between the keys.' : 'Rename one.';
  const meanings = best.slice(0, MAX_SHOWN).map(quoted).join(' or ');
  throw problem(variable.where, `${visible(variable.name)} could mean ${meanings}. ${advice}`);
}

/** A key that only some settings have must not take a variable from one that is plainly there. */
function likeliest(paths: Path[], spelt: Path, isUnconditional: IsUnconditional): Path[] {
  const unconditional = paths.filter(isUnconditional);
  if (unconditional.length > 0) return unconditional;
  return paths.some((path) => keyOf(path) === keyOf(spelt)) ? [spelt] : paths;
}

/** `__` nests. Each part is the known key with its letters, or else camel case. */
function spell(root: KeyNode, bare: string): Path {
  const parts = bare.split('__');
  return parts.reduce((node, part) => {
    const [known, rival] = node.keysByLetters.get(lettersOf(part)) ?? [];
    return node.child(known !== undefined && rival === undefined ? known : camelCase(part));
  }, root).path;
}
