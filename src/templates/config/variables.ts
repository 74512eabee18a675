/** Which setting a variable such as `APP_DB_POOL_SIZE` means. */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { isRecord } from '../../base/fields.ts';
import { keyOf, type Path, problem, type Settings, setAt, type Variable } from './entries.ts';

/** The shell sets these, so without a prefix they would override `user` or `path` by accident. */
const AMBIENT =
  /^(USER|USERNAME|LOGNAME|HOME|PATH|PWD|SHELL|HOSTNAME|NAME|LANG|LANGUAGE|TERM|EDITOR|MAIL|DISPLAY|OS|TEMP|TMP)$/i;

const plain = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
const camelCase = (name: string): string =>
  name.toLowerCase().replace(/_+(.)/g, (_, letter) => letter.toUpperCase());

export class VariableNames {
  private readonly known = new Map<string, Map<string, Path>>();
  /** With its underscore, or empty. */
  readonly prefix: string;

  constructor(prefix: string | undefined, paths: Iterable<Path>) {
    this.prefix = prefix ? prefix.replace(/_?$/, '_') : '';
    for (const path of paths) {
      const name = plain(path.join(''));
      if (name) this.known.set(name, (this.known.get(name) ?? new Map()).set(keyOf(path), path));
    }
  }

  /** The variables of the environment that are meant for us. `alsoNamed` are those that a .env file has. */
  select(env: NodeJS.ProcessEnv, alsoNamed: readonly Variable[]): Variable[] {
    const inFile = new Set(alsoNamed.map(({ name }) => name));
    const isOurs = (name: string): boolean =>
      this.prefix
        ? name.startsWith(this.prefix)
        : !AMBIENT.test(name) && (inFile.has(name) || (/^[A-Z]/.test(name) && this.known.has(plain(name))));
    return Object.entries(env).flatMap(([name, text = '']) =>
      isOurs(name) ? [{ name, text, where: `the variable ${name}` }] : [],
    );
  }

  /** Lays variables over settings. An empty one counts as not set. */
  apply({ data, origins }: Settings, variables: readonly Variable[]): void {
    const setBy = new Map<string, Variable>();
    const placed = variables
      .filter(({ text }) => text !== '')
      .map((variable) => ({ variable, path: this.pathOf(variable) }));
    // A whole object first, then its parts.
    for (const { variable, path } of placed.sort((a, b) => a.path.length - b.path.length)) {
      const { text, where } = variable;
      const rival = setBy.get(keyOf(path));
      if (rival) throw problem(where, `"${path.join('.')}" is also set by ${rival.where}. Keep one.`);
      setBy.set(keyOf(path), variable);
      setAt(data, path, text);
      origins.set(keyOf(path), { where, variable });
    }
  }

  private pathOf({ name, where }: Variable): Path {
    const bare = name.startsWith(this.prefix) ? name.slice(this.prefix.length) : name;
    const spelt = bare.split('__').map(camelCase);
    const candidates = [...(this.known.get(plain(bare))?.values() ?? [])];
    if (candidates.length <= 1) return candidates[0] ?? spelt;
    const exact = bare.includes('__') && candidates.find((path) => keyOf(path) === keyOf(spelt));
    if (exact) return exact;
    throw problem(
      where,
      `${name} could mean ${candidates.map((path) => `"${path.join('.')}"`).join(' or ')}. Rename one.`,
    );
  }
}

/** The keys that a schema has, if it can say so as JSON Schema. */
export function pathsOfSchema(schema: StandardSchemaV1): Path[] {
  function below(node: unknown, path: Path): Path[] {
    const properties = isRecord(node) && isRecord(node.properties) ? Object.entries(node.properties) : [];
    return properties.flatMap(([key, child]) => [[...path, key], ...below(child, [...path, key])]);
  }
  const { jsonSchema }: StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props> = schema['~standard'];
  try {
    return below(
      jsonSchema?.input({
        target: 'draft-2020-12',
        libraryOptions: { unrepresentable: 'any' },
      }),
      [],
    );
  } catch {
    return [];
  }
}
