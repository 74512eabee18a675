/** Where JSON-RPC is served. */
import { field } from '../../../base/fields.ts';
import { pathField } from '../catalogue.ts';

export const rpcPathField = field(`${pathField.expected}, or a non-empty array of such paths`, (value) =>
  Array.isArray(value)
    ? value.length > 0 && Array.from(value).every(pathField.accepts)
    : pathField.accepts(value),
);

/** Each path with and without a trailing slash, which makes no difference to a registered path either. */
export function rpcPaths(given: string | readonly string[] = '/'): ReadonlySet<string> {
  const bare = [given].flat().map((path) => path.replace(/\/+$/, ''));
  return new Set([given, bare.map((path) => path || '/'), bare.map((path) => `${path}/`)].flat());
}
