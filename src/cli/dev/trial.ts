import { execFile } from 'node:child_process';
import { ownFile } from '../../base/process/own-files.ts';
import type { Handover } from './link.ts';

const TIMEOUT = 30_000;
/** Taken before the program can change them. */
const command = process.argv.slice(2);

/**
 * Loads the program in a process of its own, with the same flags, and returns why it cannot run. So a
 * mistake is known before a whole restart has stopped anything. With no clear answer, the restart will tell.
 */
export function tryLoad(env: NodeJS.ProcessEnv, signal: AbortSignal): Promise<string | undefined> {
  const handover = JSON.stringify({ isTrial: true } satisfies Handover);
  return new Promise((resolve) => {
    const end = (): void => void trial.kill('SIGKILL');
    const trial = execFile(
      process.execPath,
      [...process.execArgv, '--', ownFile('statehost dev', 'dist/src/cli/main.js'), ...command],
      { env: { ...env, STATEHOST_DEV_HANDOVER: handover }, signal, timeout: TIMEOUT, killSignal: 'SIGKILL' },
      (error, _, stderr) => {
        // An abort sends only SIGTERM, which a load in an endless loop would not hear.
        end();
        process.off('exit', end);
        resolve(error?.code === 2 ? /^statehost: ([\s\S]*)/m.exec(stderr)?.[1]?.trim() : undefined);
      },
    );
    process.on('exit', end);
  });
}
