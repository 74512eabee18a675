import { execFile } from 'node:child_process';
import { ownFile } from '../../base/own-files.ts';

const TIMEOUT = 30_000;

/**
 * Loads the program in a process of its own, as `statehost graph` does, and returns why it cannot run. So a
 * mistake is known before a whole restart has stopped anything. With no clear answer, the restart will tell.
 */
export function tryLoad(
  file: string,
  envFiles: readonly string[],
  env: NodeJS.ProcessEnv,
): Promise<string | undefined> {
  const command = ['graph', file, ...envFiles.map((path) => `--env-file=${path}`)];
  return new Promise((resolve) => {
    const end = (): void => void trial.kill('SIGKILL');
    const trial = execFile(
      process.execPath,
      [...process.execArgv, '--', ownFile('statehost dev', 'dist/src/cli/main.js'), ...command],
      { env, timeout: TIMEOUT, killSignal: 'SIGKILL' },
      (error, _, stderr) => {
        process.off('exit', end);
        resolve(error?.code === 2 ? /^statehost: ([\s\S]*)/m.exec(stderr)?.[1]?.trim() : undefined);
      },
    );
    process.on('exit', end);
  });
}
