const MAX_WARNINGS = 10;

/** Keeps the first few and counts the rest. A function is called only if its warning is kept. */
export class Warnings {
  private readonly kept: string[] = [];
  private more = 0;

  readonly add = (message: string | (() => string)): void => {
    if (this.kept.length >= MAX_WARNINGS) this.more++;
    else this.kept.push(typeof message === 'string' ? message : message());
  };

  get lines(): string[] {
    return this.more > 0 ? [...this.kept, `${this.more} more settings have no effect.`] : this.kept;
  }
}
