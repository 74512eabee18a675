import { isError } from '../errors.ts';

/** An `AbortController` that costs nothing until someone asks for its signal. */
export class LazyAbort {
  private controller?: AbortController;
  private why?: string;

  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.why) this.abort(this.why);
    }
    return this.controller.signal;
  }

  abort(why: string): void {
    this.why ??= why;
    this.controller?.abort(new DOMException(this.why, 'AbortError'));
  }

  /** Whether `error` is only the echo of this abort. */
  caused(error: unknown): boolean {
    if (!this.why || !isError(error)) return false;
    return error.name === 'AbortError' || (error.cause !== undefined && error.cause === this.signal.reason);
  }
}

/** Settles as `work` does, or rejects as soon as `signal` aborts. */
export function unlessAborted<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}
