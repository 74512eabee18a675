import { describe } from '../base/errors.ts';
import { flushStdio } from './flush.ts';

/** Ends the process. An `exit` listener that throws keeps neither the others from running nor the process from ending. */
export function exitProcess(code: number): never {
  for (const listener of process.rawListeners('exit') as ((code: number) => void)[]) {
    process.off('exit', listener).on('exit', (given) => {
      try {
        listener.call(process, given);
      } catch (error) {
        console.error(`statehost: an 'exit' listener threw: ${describe(error)}`);
      }
    });
  }
  process.exit(code);
}

/**
 * When the program itself calls `process.exit` and a listener throws, that call returns as an exception, to a
 * process in which `nextTick` no longer works. This ends it. Returns the undo.
 */
export function finishBrokenExit(): () => void {
  const finish = (code: number): void => void setImmediate(() => process.exit(code));
  process.prependListener('exit', finish);
  return () => void process.off('exit', finish);
}

/** Ends the process for bad usage or a bad definition. */
export async function refuse(message: string): Promise<never> {
  console.error(`statehost: ${message}`);
  await flushStdio();
  exitProcess(2);
}
