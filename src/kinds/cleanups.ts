import { attempt } from '../base/async/promises.ts';

interface Step {
  readonly label: string;
  run(): unknown;
}

/** What a service has to release: `onStop`, then the deferred cleanups, last in first out. */
export class Cleanups {
  private onStop?: Step;
  private readonly deferred: Step[] = [];
  private running?: Step;
  private over = false;

  constructor(private readonly onError: (error: unknown) => void) {}

  get waitingFor(): string | undefined {
    return this.running?.label;
  }

  setOnStop(run: () => unknown): void {
    this.onStop = { label: 'onStop', run };
    if (this.over) this.flush();
  }

  /** Returns a function that takes the cleanup back. */
  defer(label: string, run: () => unknown): () => void {
    const step = { label, run };
    this.deferred.push(step);
    if (this.over) this.flush();
    return () => {
      const index = this.deferred.lastIndexOf(step);
      if (index >= 0) this.deferred.splice(index, 1);
    };
  }

  /** Runs what is left, one at a time. A second call takes over, without waiting for the step in hand. */
  async drain(onDone: () => void): Promise<void> {
    for (let step = this.next(); step; step = this.next()) {
      try {
        await attempt(step.run);
      } catch (error) {
        this.onError(error);
      }
      if (this.running !== step) return;
    }
    this.over = true;
    // Never in the caller's stack, which a long chain of needs would overflow.
    await undefined;
    onDone();
  }

  /** Calls what is left, and from now on what is added, without waiting for any of it. */
  flush(): void {
    this.over = true;
    for (let step = this.next(); step; step = this.next()) attempt(step.run).catch(this.onError);
  }

  private next(): Step | undefined {
    this.running = this.onStop ?? this.deferred.pop();
    this.onStop = undefined;
    return this.running;
  }
}
