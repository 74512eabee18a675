import jsonc, { type Node, type ParseError } from 'jsonc-parser';
import { isInexact, keyOf, lineFinder, type Origin, type Path, problem } from './entries.ts';

/** Comments and trailing commas pass. `JSON.parse` would name no line, and quote the text in its errors. */
export function parseJson(file: string, text: string, origins: Map<string, Origin>): unknown {
  const lineAt = lineFinder(text);
  const where = ({ offset }: { offset: number }): string => `${file}:${lineAt(offset)}`;
  const errors: ParseError[] = [];
  const root = jsonc.parseTree(text, errors, { allowTrailingComma: true });
  if (errors[0]) {
    const words = jsonc
      .printParseErrorCode(errors[0].error)
      .replace(/(?<=.)[A-Z]/g, ' $&')
      .toLowerCase();
    throw problem(where(errors[0]), `this is not JSON: ${words}.`);
  }

  function read(node: Node, path: Path): unknown {
    if (origins.has(keyOf(path))) throw problem(where(node), `"${path.join('.')}" is set twice. Keep one.`);
    origins.set(keyOf(path), { where: where(node) });
    const { type, children = [], value, offset, length } = node;
    if (type === 'array') return children.map((child, index) => read(child, [...path, String(index)]));
    if (type === 'object') {
      const pairs = children.map((property) => property.children as [Node, Node]);
      return Object.fromEntries(pairs.map(([key, child]) => [key.value, read(child, [...path, key.value])]));
    }
    return isInexact(value) ? text.slice(offset, offset + length) : value;
  }
  return root && read(root, []);
}
