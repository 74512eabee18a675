import type { Owner } from './owner.ts';

export interface Registration<T> {
  readonly owner: Owner;
  readonly value: T;
}

/**
 * Names and who serves them. An entry outlasts its owner's stop for as long as the owner may come
 * back, so that callers hear "unavailable" in place of "not found".
 */
export class Registry<T> {
  private readonly entries = new Map<string, Registration<T>>();
  private readonly orphaned = new Set<string>();

  /** `kind` names an entry in errors, such as "the path". */
  constructor(private readonly kind: string) {}

  get isEmpty(): boolean {
    return this.entries.size === 0;
  }

  add(key: string, owner: Owner, value: T): void {
    const rival = this.get(key)?.owner;
    if (rival && !rival.isEarlierRunOf(owner) && !rival.isPaused) {
      throw new Error(
        `${owner.ctx.path} cannot register ${this.kind} ${key}: ${rival.ctx.path} already has.`,
      );
    }
    const entry = { owner, value };
    this.entries.set(key, entry);
    this.orphaned.delete(key);
    owner.stopped.on(() => {
      if (this.get(key) === entry) this.orphaned.add(key);
    });
  }

  get(key: string): Registration<T> | undefined {
    const entry = this.entries.get(key);
    if (!entry?.owner.isGone) return entry;
    this.entries.delete(key);
    this.orphaned.delete(key);
    return undefined;
  }

  values(): T[] {
    this.prune();
    return [...this.entries.values()].map(({ value }) => value);
  }

  prune(): void {
    for (const key of this.orphaned) this.get(key);
  }
}
