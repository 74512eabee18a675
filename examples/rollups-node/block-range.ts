/** Answers in a row before a wider range is tried. */
const FIRST_WAIT = 8;

/**
 * Finds how many blocks a provider gives logs for at once. Providers word their limits in many ways, and
 * some count results or time, so any failure narrows the range, and answers widen it again.
 */
export class BlockRange {
  /** Infinity until a request fails. */
  size = Infinity;
  private answers = 0;
  private wait = FIRST_WAIT;
  private isOnTrial = false;

  failed(blocks: number): void {
    // A fixed limit is then met, and logged, ever more rarely.
    if (this.isOnTrial) this.wait *= 2;
    this.isOnTrial = false;
    this.answers = 0;
    this.size = Math.ceil(blocks / 2);
  }

  answered(blocks: number): void {
    if (blocks < this.size) return;
    if (this.isOnTrial) this.wait = FIRST_WAIT;
    this.isOnTrial = ++this.answers >= this.wait;
    if (!this.isOnTrial) return;
    this.answers = 0;
    this.size *= 2;
  }
}
