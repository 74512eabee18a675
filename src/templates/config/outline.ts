/** The keys that a schema has. Standard Schema cannot list them, so this reads JSON Schema or the library's objects. */
import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { isRecord } from '../../base/fields.ts';
import { isContainer, valueAt } from './entries.ts';

/** What one node of a schema says. The `unknown`s are further nodes. */
export interface Outline {
  /** Nodes for the same value: what a wrapper wraps, a reference's target, the members of a union. */
  readonly same?: readonly unknown[];
  readonly keys?: Readonly<Record<string, unknown>> | undefined;
  /** For any key of a record. */
  readonly values?: readonly unknown[];
  /** For any item of an array. */
  readonly items?: readonly unknown[];
  readonly isNull?: boolean;
}

type Node = Record<string, unknown>;

export interface Outliner {
  readonly root: unknown;
  outline(node: Node): Outline;
}

const nodes = (...found: unknown[]): unknown[] => found.flat().filter(isContainer);
const keysIn = (found: unknown): Node | undefined => (isContainer(found) ? found : undefined);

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

function ofJsonSchema(node: Node, root: Node): Outline {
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

function targetOf(reference: unknown, root: Node): unknown {
  if (typeof reference !== 'string' || !/^#(\/|$)/.test(reference)) return undefined;
  const steps = reference.split('/').slice(1);
  const path = steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  return valueAt(root, path) ?? valueAt(root, path.map(decodeURIComponent));
}

function ofValibot(node: Node): Outline {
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
function ofZod(node: Node): Outline {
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
