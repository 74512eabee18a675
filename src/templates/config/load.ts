import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalid } from '../../base/errors.ts';
import { type Basis, check } from './check.ts';
import { type Path, valueAt } from './entries.ts';
import { readFile } from './file.ts';
import { missingKeys } from './missing.ts';
import { outlinerOf } from './outline.ts';
import { outrightKeys } from './outright.ts';
import { Place } from './place.ts';
import { firstChoice, secondChoice } from './platform.ts';
import { bareName, Variables } from './variables.ts';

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
