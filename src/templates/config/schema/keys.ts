/** The keys that a schema has. Standard Schema cannot list them, so this reads JSON Schema or the library's objects. */

import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { isRecord } from '../../../base/spec/fields.ts';
import { isContainer, type Path, valueAt } from '../settings.ts';

/** A lazy schema can make new nodes for ever. */
const MAX_NODES = 1000;

/** The letters and digits by which a name and a key are compared. */
export const lettersOf = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/** One node in the tree of known keys. The tree grows only where it is looked at, since a recursive schema has no end. */
export class KeyNode {
  private readonly outlines: Outline[] = [];
  private readonly children = new Map<string, KeyNode>();
  private byLetters: Map<string, string[]> | undefined;
  private readonly samples: readonly Record<string, unknown>[];
  /** True if the schema has this key, and false if only a sample has it. */
  readonly isDeclared: boolean;

  /** `samples` are values whose keys count as known too, such as the file's. */
  constructor(
    private readonly outliner: Outliner,
    samples: readonly unknown[],
    nodes = [outliner.root],
    readonly path: Path = [],
  ) {
    this.samples = samples.filter(isContainer);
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

  /** The known keys by their `lettersOf` form. */
  get keysByLetters(): ReadonlyMap<string, readonly string[]> {
    if (this.byLetters) return this.byLetters;
    this.byLetters = new Map();
    for (const key of this.keys) {
      const alike = this.byLetters.get(lettersOf(key)) ?? [];
      alike.push(key);
      this.byLetters.set(lettersOf(key), alike);
    }
    return this.byLetters;
  }

  at(path: Path): KeyNode {
    return path.reduce<KeyNode>((parent, key) => parent.child(key), this);
  }

  child(key: string): KeyNode {
    const known = this.children.get(key);
    if (known) return known;
    const nodes = this.outlines.flatMap(({ keys, values = [], items = [] }) =>
      keys && Object.hasOwn(keys, key) ? [keys[key]] : [...values, ...(/^\d+$/.test(key) ? items : [])],
    );
    const samples = this.samples.map((sample) => (Object.hasOwn(sample, key) ? sample[key] : undefined));
    const child = new KeyNode(this.outliner, samples, nodes, [...this.path, key]);
    this.children.set(key, child);
    return child;
  }
}

/** Whether a program plainly has a key, as against one that lies below a union, a nullable object or the like. */
export type IsUnconditional = (path: Path) => boolean;

/** The file has the key, the schema misses it in an object of the file, or JSON Schema has it under plain objects. */
export function unconditionalKeys(outliner: Outliner, inFile: unknown, missing: unknown): IsUnconditional {
  const has = (tree: unknown, path: Path): boolean => valueAt(tree, path) !== undefined;
  return (path) => {
    const asProperties = path.flatMap((key) => ['properties', key]);
    const isMissed = has(missing, path) && has(inFile, path.slice(0, -1));
    return has(inFile, path) || isMissed || has(outliner.root, asProperties);
  };
}

/** What one node of a schema says. The `unknown`s are further nodes. */
interface Outline {
  /** Nodes for the same value: what a wrapper wraps, a reference's target, the members of a union. */
  readonly same?: readonly unknown[];
  readonly keys?: Readonly<Record<string, unknown>> | undefined;
  /** For any key of a record. */
  readonly values?: readonly unknown[];
  /** For any item of an array. */
  readonly items?: readonly unknown[];
  readonly isNull?: boolean;
}

type SchemaNode = Record<string, unknown>;

interface Outliner {
  readonly root: unknown;
  outline(node: SchemaNode): Outline;
}

const nodes = (...found: unknown[]): unknown[] => found.flat().filter(isContainer);
const keysIn = (found: unknown): SchemaNode | undefined => (isContainer(found) ? found : undefined);

/** A record whose keys are an enum has no others. */
const recordOf = (names: unknown, values: unknown): Outline =>
  Array.isArray(names)
    ? { keys: Object.fromEntries(names.map((name) => [name, values])) }
    : { values: nodes(values) };

export function outlinerOf(schema: StandardSchemaV1): Outliner {
  const { vendor, jsonSchema }: StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props> =
    schema['~standard'];
  try {
    const root = jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } });
    if (root) return { root, outline: (node) => ofJsonSchema(node, root) };
  } catch {
    // Not every schema can be put as JSON Schema.
  }
  if (vendor === 'valibot') return { root: schema, outline: ofValibot };
  return { root: vendor === 'zod' ? schema : undefined, outline: ofZod };
}

function ofJsonSchema(node: SchemaNode, root: SchemaNode): Outline {
  const { $ref, properties, additionalProperties: rest, propertyNames, patternProperties } = node;
  const same = nodes(node.anyOf, node.oneOf, node.allOf, node.then, node.else, targetOf($ref, root));
  const keys = keysIn(properties ?? node.prefixItems);
  const names = valueAt(targetOf(valueAt(propertyNames, ['$ref']), root) ?? propertyNames, ['enum']);
  if (names && !keys) return { same, ...recordOf(names, rest) };
  // A loose object lets other keys pass, but a name is not split up to make one.
  const isLoose = keys && isRecord(rest) && Object.keys(rest).length === 0;
  const values = nodes(isLoose ? undefined : rest, Object.values(keysIn(patternProperties) ?? {}));
  return { same, keys, values, items: nodes(node.items), isNull: node.type === 'null' };
}

function targetOf(reference: unknown, root: SchemaNode): unknown {
  if (typeof reference !== 'string' || !/^#(\/|$)/.test(reference)) return undefined;
  const steps = reference.split('/').slice(1);
  const path = steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  return valueAt(root, path) ?? valueAt(root, path.map(decodeURIComponent));
}

function ofValibot(node: SchemaNode): Outline {
  if (node.type === 'record') return recordOf(valueAt(node, ['key', 'options']), node.value);
  const piped = nodes(node.pipe).slice(1);
  return {
    same: nodes(
      node.wrapped,
      node.options,
      typeof node.getter === 'function' ? node.getter(undefined) : undefined,
      piped.filter((step) => valueAt(step, ['kind']) === 'schema'),
    ),
    keys: keysIn(node.entries ?? node.items),
    values: node.entries ? nodes(node.rest) : [],
    items: nodes(node.item),
    isNull: node.type === 'null',
  };
}

/** zod/mini and zod 3 have no JSON Schema. */
function ofZod(node: SchemaNode): Outline {
  const definition = keysIn(node.def ?? Reflect.get(node, '_def')) ?? {};
  const { type, typeName, shape, getter, keyType, valueType, innerType, options, left, right } = definition;
  if (type === 'record' || typeName === 'ZodRecord') return recordOf(keysIn(keyType)?.options, valueType);
  const lazy = typeof getter === 'function' ? getter() : undefined;
  const branded = typeName === 'ZodBranded' ? type : undefined;
  return {
    same: nodes(innerType, options, left, right, definition.in, definition.schema, lazy, branded),
    keys: keysIn(typeof shape === 'function' ? shape() : (shape ?? definition.items)),
    items: nodes(typeName === 'ZodArray' ? type : definition.element),
    isNull: type === 'null' || typeName === 'ZodNull',
  };
}
