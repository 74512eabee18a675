/** The tree of known keys. It grows only where it is looked at, since a recursive schema has no end. */
import { isContainer, type Path } from './entries.ts';
import type { Outline, Outliner } from './outline.ts';

/** A lazy schema can make new nodes for ever. */
const MAX_NODES = 1000;

/** The letters and digits by which a name and a key are compared. */
export const plain = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

export class Place {
  private readonly outlines: Outline[] = [];
  private readonly children = new Map<string, Place>();
  private byLetters: Map<string, string[]> | undefined;
  private readonly outliner: Outliner;
  private readonly samples: readonly Record<string, unknown>[];
  readonly path: Path;
  /** The schema has this place. Or else only a sample has. */
  readonly isDeclared: boolean;

  /** `samples` are values whose keys count as known too, such as the file's. */
  constructor(outliner: Outliner, samples: readonly unknown[], nodes = [outliner.root], path: Path = []) {
    this.outliner = outliner;
    this.samples = samples.filter(isContainer);
    this.path = path;
    const all = new Set(nodes);
    for (const node of all) {
      if (!isContainer(node) || this.outlines.length >= MAX_NODES) continue;
      const outline = this.outlineOf(node);
      this.outlines.push(outline);
      for (const same of outline.same ?? []) all.add(same);
    }
    this.isDeclared = nodes.some((node) => node !== undefined);
  }

  private outlineOf(node: Record<string, unknown>): Outline {
    try {
      return this.outliner.outline(node);
    } catch {
      // A lazy schema may need the value, and there is none yet.
      return {};
    }
  }

  get isRecord(): boolean {
    return this.outlines.some(({ values }) => values?.length);
  }

  get listsKeys(): boolean {
    return this.outlines.some(({ keys }) => keys);
  }

  /** Something other than an object may stand here. */
  get takesScalar(): boolean {
    return this.outlines.some(
      ({ same, keys, values, isNull }) => !(same?.length || keys || values?.length || isNull),
    );
  }

  get takesOnlyObject(): boolean {
    return !this.takesScalar && (this.isRecord || this.listsKeys || this.keys.length > 0);
  }

  get keys(): string[] {
    const holders = [...this.outlines.map(({ keys }) => keys ?? {}), ...this.samples];
    return [...new Set(holders.flatMap((holder) => Object.keys(holder)))];
  }

  /** The known keys by their `plain` form. */
  get keysByLetters(): ReadonlyMap<string, readonly string[]> {
    if (this.byLetters) return this.byLetters;
    this.byLetters = new Map();
    for (const key of this.keys) {
      const alike = this.byLetters.get(plain(key)) ?? [];
      alike.push(key);
      this.byLetters.set(plain(key), alike);
    }
    return this.byLetters;
  }

  at(path: Path): Place {
    return path.reduce<Place>((place, key) => place.child(key), this);
  }

  child(key: string): Place {
    const known = this.children.get(key);
    if (known) return known;
    const nodes = this.outlines.flatMap(({ keys, values = [], items = [] }) =>
      keys && Object.hasOwn(keys, key) ? [keys[key]] : [...values, ...(/^\d+$/.test(key) ? items : [])],
    );
    const samples = this.samples.map((sample) => (Object.hasOwn(sample, key) ? sample[key] : undefined));
    const child = new Place(this.outliner, samples, nodes, [...this.path, key]);
    this.children.set(key, child);
    return child;
  }
}
