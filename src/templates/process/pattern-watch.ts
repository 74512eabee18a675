import { deferred } from '../../base/async/promises.ts';
import type { LineListener } from '../../base/process/lines.ts';

/** How long a match in an unfinished line must stay the same. In real time, since it measures a pipe. */
const SETTLE_TIME = 100;
/** The same, for a match that one more character could change, as in half a number. */
const OPEN_SETTLE_TIME = 1000;
const LIKELY_NEXT = [...'0aA ./:-'];

/** Looks for a pattern in a program's output, also in a line that never ends, such as a prompt. */
export class PatternWatch {
  private readonly result = deferred<RegExpExecArray>();
  readonly matched = this.result.promise;
  private readonly pattern: RegExp;
  /** For each stream, the match in its unfinished line. */
  private readonly pending = new Map<string, { key: string; timer: NodeJS.Timeout }>();
  private isOver = false;

  constructor(pattern: RegExp) {
    this.pattern = new RegExp(pattern);
  }

  listenerFor(stream: string): LineListener {
    return {
      onLine: (line) => {
        const match = this.find(line);
        if (match) this.accept(match);
        else this.withdraw(stream);
      },
      onRest: (rest) => this.consider(stream, rest),
    };
  }

  close(): void {
    this.isOver = true;
    for (const stream of this.pending.keys()) this.withdraw(stream);
  }

  private find(text: string): RegExpExecArray | null {
    this.pattern.lastIndex = 0;
    return this.isOver ? null : this.pattern.exec(text);
  }

  private consider(stream: string, rest: string): void {
    const match = rest.trim() ? this.find(rest) : null;
    const key = JSON.stringify(match);
    // Dots of progress after a match must not put it off for ever.
    if (key === this.pending.get(stream)?.key) return;
    this.withdraw(stream);
    if (!match) return;
    const isOpen = LIKELY_NEXT.some((next) => JSON.stringify(this.find(rest + next)) !== key);
    const settle = (): void => {
      if (this.pending.get(stream)?.timer === timer) this.accept(match);
    };
    // The extra turn reads what a busy event loop has left in the pipe.
    const timer = setTimeout(() => setImmediate(settle), isOpen ? OPEN_SETTLE_TIME : SETTLE_TIME);
    this.pending.set(stream, { key, timer });
  }

  private withdraw(stream: string): void {
    clearTimeout(this.pending.get(stream)?.timer);
    this.pending.delete(stream);
  }

  private accept(match: RegExpExecArray): void {
    this.close();
    this.result.resolve(match);
  }
}
