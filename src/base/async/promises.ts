export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>['resolve'];
  let reject!: Deferred<T>['reject'];
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

/** A promise of what `task` returns or throws. */
export function attempt<T>(task: () => T | PromiseLike<T>): Promise<T> {
  try {
    return Promise.resolve(task());
  } catch (error) {
    return Promise.reject(error);
  }
}

const settled = Promise.resolve();

/** Runs `task` in a microtask. `queueMicrotask` costs more, and fake timers hold it back. */
export function soon(task: () => void): void {
  void settled.then(task);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Runs a task one at a time. However many requests come during a run, exactly one more run follows. */
export class OneAtATime<Result> {
  private current?: Promise<Result>;
  private next?: Promise<Result>;

  /** `task` must not reject. */
  constructor(private readonly task: () => Promise<Result>) {}

  /** The run that answers the latest request, unless that run has ended. */
  get pending(): Promise<Result> | undefined {
    return this.next ?? this.current;
  }

  /** Resolves with the result of a run that begins now or later. */
  request(): Promise<Result> {
    if (!this.current) return this.next ?? this.run();
    this.next ??= this.current.then(() => this.run());
    return this.next;
  }

  private run(): Promise<Result> {
    this.next = undefined;
    this.current = this.task().finally(() => (this.current = undefined));
    return this.current;
  }
}
