import { basename } from 'node:path';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { invalid } from '../../base/errors.ts';
import { isRecord } from '../../base/fields.ts';
import { pathOfIssue } from '../../base/schema.ts';
import {
  isContainer,
  MAX_DEPTH,
  type Origin,
  problem,
  type Settings,
  tooDeep,
  type Variable,
  walk,
} from './entries.ts';
import { fit } from './fit.ts';
import { invisibleIn } from './invisible.ts';
import { refusalLines } from './refusal.ts';
import { readText } from './text.ts';
import { validate } from './validate.ts';
import { pathsOfSchema, VariableNames } from './variables.ts';

export function formatOf(file: string): 'json' | 'yaml' | 'dotenv' | undefined {
  const name = basename(file).toLowerCase();
  if (name.endsWith('.json')) return 'json';
  if (/\.ya?ml$/.test(name)) return 'yaml';
  return /\.env$|^\.env\./.test(name) ? 'dotenv' : undefined;
}

/** The file, then the environment over it, checked against the schema. */
export async function load<T>(
  schema: StandardSchemaV1<unknown, T>,
  file?: string,
  envPrefix?: string,
): Promise<T> {
  const { settings, variables } = await readFile(file);
  // Any schema names the keys that it misses, even one that cannot list them all.
  const { issues = [] } = await validate(schema, structuredClone(settings.data));
  const inFile = [...walk(settings.data)].map(([path]) => path);
  const names = new VariableNames(envPrefix, [
    ...pathsOfSchema(schema),
    ...issues.map(pathOfIssue),
    ...inFile,
  ]);
  names.apply(settings, variables);
  names.apply(settings, names.select(process.env, variables));
  const environment = names.prefix ? `the variables ${names.prefix}*` : 'the environment';
  const { result, attempts } = await fit(schema, settings);
  if (!result.issues) return result.value;
  const sources = file ? `${file} and ${environment}` : environment;
  throw invalid(refusalLines(result.issues, attempts, settings, sources).join('\n'));
}

/** Only the parser that is needed gets loaded. */
async function readFile(file?: string): Promise<{ settings: Settings; variables: Variable[] }> {
  const origins = new Map<string, Origin>();
  if (!file) return { settings: { data: {}, origins }, variables: [] };
  const text = await readText(file);
  const format = formatOf(file);
  if (format === 'dotenv') {
    const { parseDotenv } = await import('./dotenv.ts');
    return { settings: { data: {}, origins }, variables: parseDotenv(file, text) };
  }
  const parse =
    format === 'json' ? (await import('./json.ts')).parseJson : (await import('./yaml.ts')).parseYaml;
  const data = parse(file, text, origins);
  // Aliases add depth that the parser does not see.
  for (const [path, value] of walk(data))
    if (path.length >= MAX_DEPTH && isContainer(value)) throw tooDeep(file);
  if (!isRecord(data))
    throw problem(file, `expected keys with values at the top level.${invisibleIn('The file', text)}`);
  return { settings: { data, origins }, variables: [] };
}
