import { basename } from 'node:path';
import { isRecord } from '../../base/fields.ts';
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
import { invisibleIn } from './invisible.ts';
import { readText } from './text.ts';

export function formatOf(file: string): 'json' | 'yaml' | 'dotenv' | undefined {
  const name = basename(file).toLowerCase();
  if (name.endsWith('.json')) return 'json';
  if (/\.ya?ml$/.test(name)) return 'yaml';
  return /\.env$|^\.env\./.test(name) ? 'dotenv' : undefined;
}

/** Only the parser that is needed gets loaded. */
export async function readFile(file?: string): Promise<{ settings: Settings; variables: Variable[] }> {
  const origins = new Map<string, Origin>();
  if (!file) return { settings: { data: {}, origins }, variables: [] };
  const text = await readText(file);
  if (/^\s*```/.test(text))
    throw problem(file, 'it begins with a Markdown fence. Remove the lines with ```.');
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
