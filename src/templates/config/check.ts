/** One try: variables laid over the file, and the schema's verdict with its warnings. */
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { pathOfIssue } from '../../base/schema.ts';
import type { Path, Settings } from './entries.ts';
import { withoutFallbacks } from './fallbacks.ts';
import { fit } from './fit.ts';
import { warnOfIgnored } from './ignored.ts';
import { overlay } from './overlay.ts';
import type { Place } from './place.ts';
import type { Choice } from './platform.ts';
import { refusalLines } from './refusal.ts';
import { passedThrough, unreadPaths } from './unread.ts';
import type { Naming, Placed } from './variables.ts';
import { Warnings } from './warnings.ts';

/** What every try starts from. */
export interface Basis<T> extends Naming {
  readonly schema: StandardSchemaV1<unknown, T>;
  readonly inFile: Settings;
  readonly inDotenv: readonly Placed[];
  /** About the names of variables. */
  readonly notes: readonly string[];
  /** The keys to suggest, given the schema's output. */
  knownKeys(values: T): Place;
}

export type Verdict<T> =
  | { readonly values: T; readonly warnings: string[]; readonly refused?: undefined }
  | { readonly refused: Path[]; readonly message: string; readonly data: Settings['data'] };

export async function check<T>(basis: Basis<T>, choice: Choice): Promise<Verdict<T>> {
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
