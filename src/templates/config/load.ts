/** The steps of a load: read the file, lay the variables over it, run the schema, and gather the warnings. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalid } from '../../base/errors.ts';
import { pathOfIssue } from '../../base/schema.ts';
import type { Naming } from './env/names.ts';
import { overlay } from './env/overlay.ts';
import { type Choice, firstChoice, secondChoice } from './env/platform.ts';
import { bareName, Variables } from './env/variables.ts';
import { readFile } from './files/read.ts';
import { refusalLines } from './schema/errors.ts';
import { outlinerOf, outrightKeys, Place, plain } from './schema/keys.ts';
import { passedThrough, unreadPaths, warnOfIgnored } from './schema/unused.ts';
import { fit, validate, withoutFallbacks } from './schema/validate.ts';
import { MAX_DEPTH, type Path, type Placed, type Settings, setAt, valueAt } from './settings.ts';

/** The file, then the environment over it, checked against the schema. An error has the warnings in its message. */
export async function load<T>(
  schema: StandardSchemaV1<unknown, T>,
  file?: string,
  envPrefix?: string,
): Promise<{ values: T; warnings: string[] }> {
  const prefix = envPrefix ? envPrefix.replace(/_?$/, '_') : '';
  const { settings, variables: inFile } = await readFile(file);
  const names = [
    ...inFile.map(({ name }) => name),
    ...Object.keys(process.env).filter((name) => name.startsWith(prefix)),
  ];
  const missing = await missingKeys(
    schema,
    settings.data,
    names.map((name) => bareName(prefix, name)),
  );
  const outliner = outlinerOf(schema);
  const root = new Place(outliner, [settings.data, missing]);
  const naming = { root, prefix, file, isOutright: outrightKeys(outliner, settings.data, missing) };

  const notes: string[] = [];
  const variables = new Variables(naming, (note) => notes.push(note));
  const fromEnvironment = await variables.place(variables.select(process.env, inFile));
  const first = firstChoice(fromEnvironment);
  const basis: Basis<T> = {
    ...naming,
    schema,
    notes,
    inFile: settings,
    inDotenv: await variables.place(inFile, first.variables),
    // When a schema does not list its keys, those of its result stand in for them.
    knownKeys: (values) => (root.isDeclared ? root : new Place(outliner, [values, missing])),
  };

  const verdict = await check(basis, first);
  if (!verdict.refused) return verdict;
  const isSet = (path: Path): boolean => valueAt(verdict.data, path) !== undefined;
  const second = secondChoice(fromEnvironment, verdict.refused, isSet, naming);
  const other = second && (await check(basis, second));
  if (other && !other.refused) return other;
  throw invalid(verdict.message);
}

/**
 * The keys that a schema misses in `data`, as a tree. Any schema names these, even one that cannot list its keys.
 * It names only the outermost, so each that one of `names` goes on from is filled with `{}`, and it is asked again.
 */
async function missingKeys(
  schema: StandardSchemaV1,
  data: Record<string, unknown>,
  names: readonly string[],
): Promise<Record<string, unknown>> {
  const missing = {};
  const letters = names.map(plain);
  const opened: Path[] = [];
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const trial = structuredClone(data);
    for (const path of opened) setAt(trial, path, {});
    const { issues = [] } = await validate(schema, trial);
    const before = opened.length;
    for (const path of issues.map(pathOfIssue)) {
      if (valueAt(trial, path) !== undefined || valueAt(missing, path) !== undefined) continue;
      setAt(missing, path, {});
      const start = plain(path.join(''));
      if (letters.some((name) => name !== start && name.startsWith(start))) opened.push(path);
    }
    if (opened.length === before) break;
  }
  return missing;
}

/** What every try starts from. */
interface Basis<T> extends Naming {
  readonly schema: StandardSchemaV1<unknown, T>;
  readonly inFile: Settings;
  readonly inDotenv: readonly Placed[];
  /** About the names of variables. */
  readonly notes: readonly string[];
  /** The keys to suggest, given the schema's output. */
  knownKeys(values: T): Place;
}

type Verdict<T> =
  | { readonly values: T; readonly warnings: string[]; readonly refused?: undefined }
  | { readonly refused: Path[]; readonly message: string; readonly data: Settings['data'] };

/** One try: variables laid over the file, and the schema's verdict with its warnings. */
async function check<T>(basis: Basis<T>, choice: Choice): Promise<Verdict<T>> {
  const { schema, root, prefix, file, inFile } = basis;
  const settings = { data: structuredClone(inFile.data), origins: new Map(inFile.origins) };
  const warnings = new Warnings();
  for (const note of [...basis.notes, ...choice.notes]) warnings.add(note);
  await overlay(settings, basis.inDotenv, warnings.add);
  await overlay(settings, choice.variables, warnings.add);

  const { result, attempts } = await fit(schema, settings);
  if (!result.issues) {
    const values = await withoutFallbacks(schema, root, settings, result.value, warnings.add);
    const unread = await unreadPaths(schema, root, settings.data, values);
    const passed = passedThrough(schema, root, settings);
    warnOfIgnored([...unread, ...passed], basis.knownKeys(values), settings, file, warnings.add);
    return { values, warnings: warnings.lines };
  }

  // A misspelt name is often why a key is missing. But a schema that has failed may not have read all that it knows.
  const unread = root.isDeclared ? await unreadPaths(schema, root, settings.data, undefined) : [];
  const unknown = unread.filter((path) => !root.at(path).isDeclared);
  warnOfIgnored([...unknown, ...passedThrough(schema, root, settings)], root, settings, file, warnings.add);
  const environment = prefix ? `the variables ${prefix}*` : 'the environment';
  const lines = refusalLines(
    result.issues,
    attempts,
    settings,
    file ? `${file} and ${environment}` : environment,
  );
  const message = [...lines, ...warnings.lines].join('\n');
  return { refused: result.issues.map(pathOfIssue), message, data: settings.data };
}

const MAX_WARNINGS = 10;

/** Keeps the first few and counts the rest. A function is called only if its warning is kept. */
class Warnings {
  private readonly kept: string[] = [];
  private more = 0;

  readonly add = (message: string | (() => string)): void => {
    if (this.kept.length >= MAX_WARNINGS) this.more++;
    else this.kept.push(typeof message === 'string' ? message : message());
  };

  get lines(): string[] {
    return this.more > 0 ? [...this.kept, `${this.more} more settings have no effect.`] : this.kept;
  }
}
