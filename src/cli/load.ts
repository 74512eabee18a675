import { statSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, invalid, isError, isInvalid, show } from '../base/errors.ts';
import { checkFields, isRecord } from '../base/fields.ts';
import { isActorLogic, showNonService } from '../base/spec.ts';
import { type RunOptions, runFields } from '../run/run.ts';
import { isService } from '../tree/blueprint.ts';
import type { AnyService } from '../tree/types.ts';

const EXTENSIONS = ['.ts', '.mts', '.js', '.mjs'];

export interface Program {
  /** What the file exports by default, or what its default function returns. */
  readonly root: AnyService;
  readonly runOptions: RunOptions;
}

export async function loadProgram(file: string): Promise<Program> {
  const path = resolve(file);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw invalid(`${file} does not exist.`);
  if (!stats.isFile() || !EXTENSIONS.includes(extname(path))) {
    throw invalid(`${file} is not a file that ends in ${EXTENSIONS.join(', ')}.`);
  }

  const { default: exported, runOptions = {} } = exportsOf(
    await explain(file, 'could not be loaded', () => importFile(path)),
  );
  checkFields(`${file}: runOptions`, runOptions, runFields);
  if (exported === undefined) {
    throw invalid(
      `${file} has no default export. End it with: export default orchestrator({ name, services })`,
    );
  }
  const isFactory = typeof exported === 'function';
  const root: unknown = isFactory
    ? await explain(file, 'has a default function that threw', () => exported())
    : exported;
  if (isService(root)) return { root, runOptions: runOptions as RunOptions };
  const what = isFactory ? 'default function returned' : 'default export is';
  if (isActorLogic(root)) throw invalid(`${file}: its ${what} ${showNonService(root)}`);
  throw invalid(`${file}: its ${what} ${show(root)}, not a service or an orchestrator.`);
}

async function importFile(path: string): Promise<Record<string, unknown>> {
  const url = pathToFileURL(path).href;
  if (path.endsWith('ts')) {
    await registerTsx();
    return import(url);
  }
  try {
    return await import(url);
  } catch (error) {
    // A failed import names no line, but `node --check` does.
    if (isError(error) && error.name === 'SyntaxError') await findSyntaxError(path);
    throw error;
  }
}

/** Both loaders: outside a "type": "module" package, a .ts file is CommonJS. */
async function registerTsx(): Promise<void> {
  (await import('tsx/cjs/api')).register();
  (await import('tsx/esm/api')).register();
}

async function findSyntaxError(path: string): Promise<void> {
  const { spawnSync } = await import('node:child_process');
  const { stderr } = spawnSync(process.execPath, ['--check', path], { encoding: 'utf8' });
  const [, place, message] = /^(.+:\d+)\n[\s\S]*?^(SyntaxError: .*)/m.exec(stderr) ?? [];
  if (place) throw `${place}: ${message}`;
}

/** A module compiled to CommonJS has its exports one level down. */
function exportsOf(module: Record<string, unknown>): Record<string, unknown> {
  const inner = module.default;
  return isRecord(inner) && !isService(inner) && (inner.__esModule || 'default' in inner) ? inner : module;
}

async function explain<T>(file: string, what: string, task: () => T | Promise<T>): Promise<T> {
  try {
    return await task();
  } catch (error) {
    throw invalid(`${file}${isInvalid(error) ? '' : ` ${what}`}: ${describe(error)}${userFrame(error)}`);
  }
}

/** The first line of the stack that lies in the user's own code. */
function userFrame(error: unknown): string {
  const library = new URL('../..', import.meta.url).pathname;
  const frames = isError(error) ? (error.stack?.match(/^\s+at .*:\d+.*$/gm) ?? []) : [];
  const frame = frames.find((line) => !/node:|node_modules/.test(line) && !line.includes(library));
  return frame ? `\n${frame}` : '';
}
