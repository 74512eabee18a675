import { isPlainObject, isRecord } from '../../base/spec/fields.ts';
import { isPlugin, PLUGIN_FUNCTIONS } from '../../tree/plugins.ts';

/** Options may hold anything, a circle too. */
const MAX_DEPTH = 8;

/**
 * Whether two loads gave the same `runOptions`. Each load makes its functions and instances anew, so a function
 * is compared by its text, and an instance by its class and, for a logger's sake, its level.
 */
export function sameOptions(one: unknown, other: unknown, depth = 0): boolean {
  if (Object.is(one, other) || depth > MAX_DEPTH) return true;
  if (typeof one === 'function' && typeof other === 'function') return String(one) === String(other);
  if (Array.isArray(one) && Array.isArray(other))
    return (
      one.length === other.length && one.every((item, index) => sameOptions(item, other[index], depth + 1))
    );
  if (!isRecord(one) || !isRecord(other)) return false;
  // A plugin's data is its state, which changes as it runs.
  const keys = isPlugin(one)
    ? ['constructor', ...PLUGIN_FUNCTIONS]
    : isPlainObject(one)
      ? Object.keys({ ...one, ...other })
      : ['constructor', 'level'];
  return keys.every((key) => sameOptions(one[key], other[key], depth + 1));
}
