import type { ServiceRun } from './service-run.ts';

export interface Registration<T> {
  readonly run: ServiceRun;
  readonly value: T;
}

/**
 * Names and who serves them. An entry stays after its service has stopped, while that service may come
 * back, so that callers hear "unavailable" in place of "not found".
 */
export class Registry<T> {
  private readonly entries = new Map<string, Registration<T>>();

  /** `kind` names an entry in errors, such as "the path". */
  constructor(private readonly kind: string) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  add(key: string, run: ServiceRun, value: T): void {
    const rival = this.get(key)?.run;
    if (rival && !rival.isEarlierRunOf(run) && !rival.isPaused) {
      throw new Error(`${run.ctx.path} cannot register ${this.kind} ${key}: ${rival.ctx.path} already has.`);
    }
    this.entries.set(key, { run, value });
    run.stopped.on(() => this.get(key));
  }

  /** Drops the entry if its service is gone. */
  get(key: string): Registration<T> | undefined {
    const entry = this.entries.get(key);
    if (!entry?.run.isGone) return entry;
    this.entries.delete(key);
    return undefined;
  }

  values(): T[] {
    this.prune();
    return [...this.entries.values()].map(({ value }) => value);
  }

  prune(): void {
    for (const key of this.entries.keys()) this.get(key);
  }
}

/** A registry by path, in which an entry also serves all below it. */
export class Paths<T> extends Registry<T> {
  private longest = 0;

  override add(path: string, run: ServiceRun, value: T): void {
    super.add(path.replace(/\/+$/, '') || '/', run, value);
    this.longest = Math.max(this.longest, path.length);
  }

  /** The longest registered path that `path` is, or lies below. */
  route(path: string): Registration<T> | undefined {
    let end = path.length <= this.longest ? path.length : path.lastIndexOf('/', this.longest);
    for (; end > 0; end = path.lastIndexOf('/', end - 1)) {
      const found = this.get(path.slice(0, end));
      if (found) return found;
    }
    return this.get('/');
  }
}
