import type { Owner } from './owner.ts';
import { type Registration, Registry } from './registry.ts';

/** A registry by path, in which an entry also serves all below it. */
export class Paths<T> extends Registry<T> {
  private longest = 0;

  override add(path: string, owner: Owner, value: T): void {
    super.add(path.replace(/\/+$/, '') || '/', owner, value);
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
