/** Lets this process import TypeScript, under the tsconfig.json of the program's file. */
import { dirname } from 'node:path';
import type { TsConfigResult } from 'get-tsconfig';

let registered: Promise<void> | undefined;

/** Whether the file is TypeScript. The first that is decides the tsconfig.json of the process. */
export async function prepareLoader(path: string): Promise<boolean> {
  if (!path.endsWith('ts')) return false;
  registered ??= registerTsx(path);
  await registered;
  return true;
}

/** The one that tsx's own variable names, or the nearest to the file, or else to the working folder. */
export async function tsconfigFor(path: string): Promise<TsConfigResult | undefined> {
  const { getTsconfig, parseTsconfig } = await import('get-tsconfig');
  const named = process.env.TSX_TSCONFIG_PATH;
  if (named) return { path: named, config: parseTsconfig(named) };
  return getTsconfig(dirname(path)) ?? getTsconfig() ?? undefined;
}

/** Both loaders: outside a "type": "module" package, a .ts file is CommonJS. */
async function registerTsx(path: string): Promise<void> {
  const [tsconfig, commonJs, esm] = await Promise.all([
    tsconfigFor(path),
    import('tsx/cjs/api'),
    import('tsx/esm/api'),
  ]);
  if (tsconfig?.config.compilerOptions?.emitDecoratorMetadata) {
    process.emitWarning(
      `${tsconfig.path} sets "emitDecoratorMetadata", which tsx ignores, so what is injected by type (as in NestJS) will be undefined. Compile with tsc, and run the compiled file.`,
      { code: 'STATEHOST_DECORATOR_METADATA' },
    );
  }
  // The CommonJS loader takes it only from the variable, which child processes must not inherit.
  const borrows = tsconfig && !process.env.TSX_TSCONFIG_PATH;
  if (borrows) process.env.TSX_TSCONFIG_PATH = tsconfig.path;
  try {
    commonJs.register();
  } finally {
    if (borrows) delete process.env.TSX_TSCONFIG_PATH;
  }
  esm.register({ tsconfig: tsconfig?.path });
}
