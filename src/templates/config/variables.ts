/** Which variables are meant for us, and the path and text that each gives. */
import { keyOf, type Path, type Variable } from './entries.ts';
import { quoted, visible, withoutInvisible } from './invisible.ts';
import { linkVariables } from './links.ts';
import { matchesOf, pathOf } from './names.ts';
import type { IsOutright } from './outright.ts';
import type { Place } from './place.ts';
import { FILE_SUFFIX, isOnlyPath, secretFor } from './secrets.ts';

/** The shell sets these, so without a prefix they would override `user` or `path` by accident. */
const AMBIENT =
  /^(USER|USERNAME|LOGNAME|HOME|PATH|PWD|SHELL|HOSTNAME|NAME|LANG|LANGUAGE|TERM|EDITOR|MAIL|DISPLAY|OS|TEMP|TMP)$/i;

interface Selected extends Variable {
  /** Kubernetes or Docker has set it; see `linkVariables`. */
  readonly link?: 'clash' | 'extra' | undefined;
}

export interface Placed extends Selected {
  readonly path: Path;
  /** The text is that of a file. */
  readonly isSecret?: boolean;
}

/** A name without the prefix, which a .env file may leave out. */
export function bareName(prefix: string, name: string): string {
  const clean = withoutInvisible(name).trim();
  return clean.startsWith(prefix) ? clean.slice(prefix.length) : clean;
}

export interface Naming {
  readonly root: Place;
  readonly isOutright: IsOutright;
  /** What the names of the variables begin with, such as `APP_`, or empty. */
  readonly prefix: string;
  readonly file: string | undefined;
}

export class Variables {
  private readonly naming: Naming;
  private readonly warn: (message: string) => void;

  constructor(naming: Naming, warn: (message: string) => void) {
    this.naming = naming;
    this.warn = warn;
  }

  /** Those of the environment. `alsoNamed` are those that a .env file has. */
  select(env: NodeJS.ProcessEnv, alsoNamed: readonly Variable[]): Selected[] {
    const inFile = new Set(alsoNamed.map(({ name }) => name));
    const links = linkVariables(env);
    return Object.entries(env).flatMap(([name, text = '']) => {
      const variable = { name, text, where: `the variable ${visible(name)}` };
      if (text === '' || !this.isOurs(variable, inFile)) return [];
      const link = links.get(name);
      if (link && !this.isKnown(bareName(this.naming.prefix, name), variable)) return [];
      return [{ ...variable, link }];
    });
  }

  private isOurs(variable: Variable, inFile: ReadonlySet<string>): boolean {
    const { prefix } = this.naming;
    const name = bareName('', variable.name);
    const namesKey = (bare: string): boolean =>
      [bare, this.stemOf(bare, variable)].some((one) => this.isKnown(one, variable));
    if (!prefix) return !AMBIENT.test(name) && (inFile.has(name) || (/^[A-Z]/.test(name) && namesKey(name)));
    if (name.startsWith(prefix)) return true;
    if (name.toUpperCase().startsWith(prefix.toUpperCase()) && namesKey(name.slice(prefix.length)))
      this.warn(`${variable.where} sets nothing. Write its prefix as ${prefix}.`);
    return false;
  }

  /** `NAME` of a `NAME_FILE` that could hold a value, or else the whole name. */
  private stemOf(bare: string, variable: Variable): string {
    return isOnlyPath(variable, bare, this.naming.file) ? bare : bare.replace(FILE_SUFFIX, '');
  }

  private isKnown(bare: string, variable: Variable): boolean {
    return matchesOf(this.naming.root, bare, variable, 'known keys only').length > 0;
  }

  /**
   * An empty variable counts as not set. `NAME_FILE` becomes `NAME`, with the content of the file, unless
   * one of `winners` sets the same key: the secret that a .env file names may not exist on this machine.
   */
  async place(variables: readonly Selected[], winners: readonly Placed[] = []): Promise<Placed[]> {
    const { root, prefix, isOutright } = this.naming;
    const placed: Placed[] = [];
    for (const variable of variables) {
      if (variable.text === '') continue;
      const bare = bareName(prefix, variable.name);
      const stem = this.stemOf(bare, variable);
      const isKey = (name: string): boolean =>
        matchesOf(root, name, variable).some(({ endsKnown }) => endsKnown);
      if (stem !== bare && !isKey(bare) && isKey(stem)) {
        const path = pathOf(root, stem, variable, isOutright);
        if (winners.some((winner) => keyOf(winner.path) === keyOf(path))) continue;
        // The file's name is not shown: it may be the secret itself, put in the wrong variable.
        const where = `the file that ${visible(variable.name)} names`;
        const text = await secretFor(root.at(path), variable.text, where);
        if (text !== undefined) placed.push({ name: variable.name, where, text, path, isSecret: true });
        else this.warn(`${where} sets nothing: it is missing, or has no JSON object for ${quoted(path)}.`);
      } else placed.push({ ...variable, path: pathOf(root, bare, variable, isOutright) });
    }
    return placed;
  }
}
