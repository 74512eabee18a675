import { attempt } from './promises.ts';

/** The hooks and promises of one service that have yet to settle, counted by label. */
export class Work {
  private readonly counts = new Map<string, number>();
  private onIdle?: () => void;

  get labels(): string[] {
    return [...this.counts.keys()];
  }

  has(label: string): boolean {
    return this.counts.has(label);
  }

  begin(label: string): void {
    this.counts.set(label, (this.counts.get(label) ?? 0) + 1);
  }

  /** Calls `task` now, and exactly one of the two callbacks in a later microtask. */
  run<T>(
    label: string,
    task: () => T | PromiseLike<T>,
    onValue: (value: T) => void,
    onError: (error: unknown) => void,
  ): void {
    this.begin(label);
    attempt(task).then(
      (value) => {
        onValue(value);
        this.end(label);
      },
      (error) => {
        onError(error);
        this.end(label);
      },
    );
  }

  /** Stops waiting for one piece of work. Its callbacks still run if it settles. */
  end(label: string): void {
    const count = this.counts.get(label) ?? 0;
    if (count > 1) this.counts.set(label, count - 1);
    else this.counts.delete(label);
    if (this.onIdle) this.whenIdle(this.onIdle);
  }

  /** Replaces any earlier callback. */
  whenIdle(callback: (() => void) | undefined): void {
    const idle = this.counts.size === 0;
    this.onIdle = idle ? undefined : callback;
    if (idle) callback?.();
  }
}
