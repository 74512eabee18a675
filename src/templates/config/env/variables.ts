/**
 * Picks the variables that are meant for the schema, and finds the path and text that each gives.
 * The text of a `NAME_FILE` is the secret in that file, unless the variable is only a path.
 */

import { resolve } from 'node:path';
import { readSecret } from '../files/read.ts';
import { quoted, visible, withoutInvisible } from '../invisible-characters.ts';
import type { KeyNode } from '../schema/keys.ts';
import { keyOf, type ResolvedVariable, type Variable } from '../settings.ts';
import { matchesOf, type NameRules, pathOf } from './names.ts';
import { linkVariables } from './platform.ts';

/** The shell sets these, so without a prefix they would override `user` or `path` by accident. */
const SET_BY_SHELL =
  /^(USER|USERNAME|LOGNAME|HOME|PATH|PWD|SHELL|HOSTNAME|NAME|LANG|LANGUAGE|TERM|EDITOR|MAIL|DISPLAY|OS|TEMP|TMP)$/i;

/** A name without the prefix, which a .env file may leave out. */
export function bareName(prefix: string, name: string): string {
  const clean = withoutInvisible(name).trim();
  return clean.startsWith(prefix) ? clean.slice(prefix.length) : clean;
}

export class Variables {
  constructor(
    private readonly rules: NameRules,
    private readonly warn: (message: string) => void,
  ) {}

  /** Picks our variables from the environment. `alsoNamed` are the variables of a .env file. */
  select(env: NodeJS.ProcessEnv, alsoNamed: readonly Variable[]): Variable[] {
    const inFile = new Set(alsoNamed.map(({ name }) => name));
    const links = linkVariables(env);
    return Object.entries(env).flatMap(([name, text = '']) => {
      const variable = { name, text, where: `the variable ${visible(name)}` };
      if (text === '' || !this.isOurs(variable, inFile)) return [];
      const link = links.get(name);
      if (link && !this.isKnown(bareName(this.rules.prefix, name), variable)) return [];
      return [{ ...variable, link }];
    });
  }

  private isOurs(variable: Variable, inFile: ReadonlySet<string>): boolean {
    const { prefix } = this.rules;
    const name = bareName('', variable.name);
    const namesKey = (bare: string): boolean =>
      [bare, this.stemOf(bare, variable)].some((one) => this.isKnown(one, variable));
    if (!prefix)
      return !SET_BY_SHELL.test(name) && (inFile.has(name) || (/^[A-Z]/.test(name) && namesKey(name)));
    if (name.startsWith(prefix)) return true;
    if (name.toUpperCase().startsWith(prefix.toUpperCase()) && namesKey(name.slice(prefix.length)))
      this.warn(`${variable.where} sets nothing. Write its prefix as ${prefix}.`);
    return false;
  }

  /** `NAME` of a `NAME_FILE` that could hold a value, or else the whole name. */
  private stemOf(bare: string, variable: Variable): string {
    return isOnlyPath(variable, bare, this.rules.file) ? bare : bare.replace(FILE_SUFFIX, '');
  }

  private isKnown(bare: string, variable: Variable): boolean {
    return matchesOf(this.rules.root, bare, variable, 'known keys only').length > 0;
  }

  /**
   * An empty variable counts as not set. `NAME_FILE` becomes `NAME`, with the content of the file, unless
   * one of `winners` sets the same key: the secret that a .env file names may not exist on this machine.
   */
  async resolve(
    variables: readonly Variable[],
    winners: readonly ResolvedVariable[] = [],
  ): Promise<ResolvedVariable[]> {
    const { root, prefix } = this.rules;
    const resolved: ResolvedVariable[] = [];
    for (const variable of variables) {
      if (variable.text === '') continue;
      const bare = bareName(prefix, variable.name);
      const stem = this.stemOf(bare, variable);
      const isKey = (name: string): boolean =>
        matchesOf(root, name, variable).some(({ endsKnown }) => endsKnown);
      if (stem !== bare && !isKey(bare) && isKey(stem)) {
        const path = pathOf(this.rules, stem, variable);
        if (winners.some((winner) => keyOf(winner.path) === keyOf(path))) continue;
        // The file's name is not shown: it may be the secret itself, put in the wrong variable.
        const where = `the file that ${visible(variable.name)} names`;
        const text = await secretFor(root.at(path), variable.text, where);
        if (text !== undefined) resolved.push({ name: variable.name, where, text, path, isSecret: true });
        else this.warn(`${where} sets nothing: it is missing, or has no JSON object for ${quoted(path)}.`);
      } else resolved.push({ ...variable, path: pathOf(this.rules, bare, variable) });
    }
    return resolved;
  }
}

/** Not `__FILE`, which spells the key `file`. */
const FILE_SUFFIX = /(?<=[^_])_FILE$/i;

/** By custom a path, under any prefix, though a schema may well have the key `env` or `log`. */
const PATH_BY_CUSTOM = /^(ENV|DOTENV|CONFIG|LOG|PID|LOCK)_FILE$/i;

/** Other programs read these. `SSL_CERT_FILE` is OpenSSL's list of authorities, and no server's certificate. */
const PATH_OF_OTHER_PROGRAM = /^((NIX_)?SSL_CERT|COMPOSE|(AWS|PIP)_CONFIG|AWS_SHARED_CREDENTIALS)_FILE$/i;

export const namesFile = ({ text }: Variable, file: string | undefined): boolean =>
  file !== undefined && resolve(text) === resolve(file);

/** `bare` is the name without its prefix, and `file` the one with the settings. */
const isOnlyPath = (variable: Variable, bare: string, file: string | undefined): boolean =>
  PATH_BY_CUSTOM.test(bare) || PATH_OF_OTHER_PROGRAM.test(variable.name) || namesFile(variable, file);

/** For an object, only a file with a JSON object has a value: `DB_FILE` may as well be the database itself. */
async function secretFor(node: KeyNode, file: string, where: string): Promise<string | undefined> {
  if (!node.takesOnlyObject) return readSecret(file, where);
  const text = await readSecret(file, where).catch(() => '');
  return text.trimStart().startsWith('{') ? text : undefined;
}
