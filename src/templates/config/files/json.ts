import type { Node } from 'jsonc-parser';
import { loadPackage } from '../../../base/process/own-files.ts';
import { invisibleInLine } from '../invisible-characters.ts';
import {
  addOrigin,
  isInexact,
  lineFinder,
  MAX_DEPTH,
  type Origin,
  type Path,
  problem,
  tooDeep,
} from '../settings.ts';

// Not imported, since a bundler takes its UMD entry and leaves the rest of its files behind.
const jsonc = loadPackage<typeof import('jsonc-parser')>('JSON in configService()', 'jsonc-parser');

/** Comments and trailing commas pass. `JSON.parse` would name no line, and quote the text in its errors. */
export function parseJson(file: string, text: string, origins: Map<string, Origin>): unknown {
  const lineAt = lineFinder(text);
  const where = ({ offset }: { offset: number }): string => `${file}:${lineAt(offset)}`;
  const options = { allowTrailingComma: true };
  let depth = 0;
  const enter = (offset: number): void => {
    if (++depth > MAX_DEPTH) throw tooDeep(where({ offset }));
  };
  const leave = (): void => void depth--;
  // A pass of its own, since `parseTree` cannot be stopped at the first fault.
  jsonc.visit(
    text,
    {
      onObjectBegin: enter,
      onArrayBegin: enter,
      onObjectEnd: leave,
      onArrayEnd: leave,
      onError(code, offset) {
        const words = jsonc.printParseErrorCode(code).replace(/(?<=.)[A-Z]/g, ' $&');
        throw problem(
          where({ offset }),
          `this is not JSON: ${words.toLowerCase()}.${invisibleInLine(text, lineAt(offset))}`,
        );
      },
    },
    options,
  );
  const root = jsonc.parseTree(text, [], options);

  function read(node: Node, path: Path): unknown {
    addOrigin(origins, path, { where: where(node) });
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
