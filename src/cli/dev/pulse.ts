/** A program whose event loop is blocked sees no save and cannot say so, so the launcher listens for its beats. */

/** In ms. */
export const BEAT = 1000;
const MISSED_BEATS = 5;

export class Pulse {
  private missed = 0;
  private timer?: NodeJS.Timeout;

  constructor(private readonly warn: (message: string) => void) {}

  /** The first beat starts the watch. */
  beat(): void {
    this.missed = 0;
    // Counted and not timed, so that time in which both processes were suspended is left out.
    this.timer ??= setInterval(() => this.miss(), BEAT);
  }

  close(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  /** It only warns: a breakpoint or long synchronous work looks the same, and a kill would skip every `onStop`. */
  private miss(): void {
    if (++this.missed !== MISSED_BEATS) return;
    this.warn(
      `the program has been blocked for about ${(MISSED_BEATS * BEAT) / 1000} s, and sees no saves until that ends. If it is an endless loop, press Ctrl-C three times`,
    );
  }
}
