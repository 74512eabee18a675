import { checkFields } from '../base/fields.ts';
import { loadExports, serviceFrom } from '../host/load.ts';
import { type RunOptions, runFields } from '../run/run.ts';
import type { AnyService } from '../tree/types.ts';

export interface Program {
  /** What the file exports by default, or what its default function returns. */
  readonly root: AnyService;
  readonly runOptions: RunOptions;
}

export async function loadProgram(file: string, query?: string): Promise<Program> {
  const { default: exported, runOptions = {} } = await loadExports(file, query);
  checkFields(`${file}: runOptions`, runOptions, runFields);
  return { root: await serviceFrom(file, exported), runOptions: runOptions as RunOptions };
}
