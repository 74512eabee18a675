import { parse } from 'node:path';
import type { Scan } from './scan.ts';

/** Node names no line for a syntax error or a missing import. This adds it, from a scan of the program. */
export function placeProblem(problem: string, { syntaxError, unresolved }: Scan): string {
  if (/\n\s+at /.test(problem)) return problem;
  if (syntaxError && /SyntaxError/.test(problem)) return syntaxError;
  const [, missing, from] = /Cannot find (?:module|package) '(.*)' imported from (.*)/.exec(problem) ?? [];
  if (!missing) return problem;
  // Node has a file by its full path, perhaps with another ending, and a package without the path in it.
  const found = unresolved.find(
    ({ specifier, importer }) =>
      importer === from &&
      (`${specifier}/`.startsWith(`${missing}/`) || parse(specifier).name === parse(missing).name),
  );
  return found ? `${problem}\n    at ${found.place}` : problem;
}
