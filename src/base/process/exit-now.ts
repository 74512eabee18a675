/** Ends the process with code 0. It asks twice, since an `exit` listener that throws keeps the first from ending. */
export function exitNow(): void {
  try {
    process.exit(0);
  } finally {
    process.exit(0);
  }
}
