import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { isatty } from 'node:tty';

/** Some terminals send SIGHUP a moment before they close. */
const LOOKS = { count: 20, interval: 100 };

/**
 * Tells a SIGHUP from a closing terminal from one that asks for a reload. Under `nohup`, no stream is a
 * terminal to begin with.
 */
export function watchTerminal(onClosed: () => void): { look(): void; close(): void } {
  let terminals = [0, 1, 2].filter(isatty);
  let timer: NodeJS.Timeout | undefined;

  function look(left = LOOKS.count): void {
    clearTimeout(timer);
    if (!terminals.every(isatty)) {
      for (const fd of terminals) letGo(fd);
      terminals = [];
      onClosed();
    } else if (terminals.length > 0 && left > 0) timer = setTimeout(look, LOOKS.interval, left - 1);
  }
  return { look, close: () => clearTimeout(timer) };
}

/** Node crashes at its exit when it cannot reset a terminal. A file that is opened takes the lowest free number. */
function letGo(fd: number): void {
  closeSync(fd);
  openSync(devNull, 'r+');
}
