import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalid } from '../../base/errors.ts';
import { withoutFallbacks } from './fallbacks.ts';
import { readFile } from './file.ts';
import { fit } from './fit.ts';
import { warnOfIgnored } from './ignored.ts';
import { missingKeys } from './missing.ts';
import { outlinerOf } from './outline.ts';
import { outrightKeys } from './outright.ts';
import { overlay } from './overlay.ts';
import { Place } from './place.ts';
import { refusalLines } from './refusal.ts';
import { unreadPaths } from './unread.ts';
import { bareName, Variables } from './variables.ts';
import { Warnings } from './warnings.ts';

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
  const root = new Place(outliner, [{ ...settings.data }, missing]);
  const isOutright = outrightKeys(outliner, { ...settings.data }, missing);

  const warnings = new Warnings();
  const variables = new Variables({ root, isOutright, prefix, file }, warnings.add);
  const fromEnvironment = await variables.place(variables.select(process.env, inFile));
  await overlay(settings, await variables.place(inFile, fromEnvironment), warnings.add);
  await overlay(settings, fromEnvironment, warnings.add);

  const { result, attempts } = await fit(schema, settings);
  if (!result.issues) {
    const values = await withoutFallbacks(schema, root, settings, result.value, warnings.add);
    const unread = await unreadPaths(schema, root, settings.data, values);
    // Of a schema that lists no keys, the result shows some.
    const known = root.isDeclared ? root : new Place(outliner, [values, missing]);
    warnOfIgnored(unread, known, settings, file, warnings.add);
    return { values, warnings: warnings.lines };
  }

  // A misspelt name is often why a key is missing. But a schema that has failed may not have read all that it knows.
  const unread = root.isDeclared ? await unreadPaths(schema, root, settings.data, undefined) : [];
  const unknown = unread.filter((path) => !root.at(path).isDeclared);
  warnOfIgnored(unknown, root, settings, file, warnings.add);
  const environment = prefix ? `the variables ${prefix}*` : 'the environment';
  const lines = refusalLines(
    result.issues,
    attempts,
    settings,
    file ? `${file} and ${environment}` : environment,
  );
  throw invalid([...lines, ...warnings.lines].join('\n'));
}
