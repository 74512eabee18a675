/** How often the child beats, and the host looks. */
export const beatInterval = (stallTimeout: number): number => Math.min(stallTimeout / 5, 250);

/** Notices when a child has been silent for too long. It runs on real time, as the child does. */
export class Heartbeat {
  private silentFor = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly timeout: number,
    private readonly onSilence: () => void,
  ) {}

  beat(): void {
    this.silentFor = 0;
  }

  /** Not before the module has loaded, which blocks the child and has the deadline of the start. */
  watch(): void {
    if (this.timer || this.timeout === Infinity) return;
    const step = beatInterval(this.timeout);
    // Looks are counted, not time: a host that was blocked or suspended could not have heard a beat.
    this.timer = setInterval(() => {
      // The child may have been silent for a step without being blocked.
      if (this.silentFor < this.timeout + step) this.silentFor += step;
      else this.onSilence();
    }, step).unref();
  }

  close(): void {
    clearInterval(this.timer);
  }
}
