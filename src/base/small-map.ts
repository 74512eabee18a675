/** A map for where there is seldom more than one entry. Even an empty `Map` takes 200 bytes. */
export class SmallMap<Value> {
  /** The oldest entry, unless that is in `others`. */
  private key?: string;
  private value?: Value;
  private others?: Map<string, Value>;

  get isEmpty(): boolean {
    return this.key === undefined && !this.others;
  }

  /** Oldest first. */
  keys(): string[] {
    const others = this.others ? [...this.others.keys()] : [];
    return this.key === undefined ? others : [this.key, ...others];
  }

  get(key: string): Value | undefined {
    return key === this.key ? this.value : this.others?.get(key);
  }

  set(key: string, value: Value): void {
    if (key === this.key || this.isEmpty) {
      this.key = key;
      this.value = value;
    } else {
      this.others ??= new Map();
      this.others.set(key, value);
    }
  }

  delete(key: string): void {
    if (key === this.key) this.key = this.value = undefined;
    else if (this.others?.delete(key) && this.others.size === 0) this.others = undefined;
  }
}
