/** Words for the settings that had no effect. They hold names, and never a value. */
import { keyOf, originOf, type Path, type Settings, walk } from './entries.ts';
import { invisibleIn, quoted, visible, withoutInvisible } from './invisible.ts';
import { nearest, suggestions } from './nearest.ts';
import type { Place } from './place.ts';
import { namesFile } from './secrets.ts';

/** Calls `warn` with a function, so that the nearest key is found only for the warnings that are shown. */
export function warnOfIgnored(
  unread: readonly Path[],
  root: Place,
  { data, origins }: Settings,
  file: string | undefined,
  warn: (message: () => string) => void,
): void {
  let paths: Path[] | undefined;
  function why(path: Path): string {
    if (root.at(path).isDeclared)
      return ` With the other settings as they are, the schema does not use ${quoted(path)}.`;
    paths ??= suggestions(root);
    const found = nearest(path, paths);
    return found ? ` The nearest key is ${quoted(found)}.` : '';
  }

  const unreadKeys = new Set(unread.map(keyOf));
  const isUnread = (path: Path): boolean =>
    path.some((_, index) => unreadKeys.has(keyOf(path.slice(0, index + 1))));
  for (const [path, value] of walk(data)) {
    const key = path.at(-1) ?? '';
    const own = origins.get(keyOf(path));
    const where = own?.keyWhere ?? originOf(origins, path)?.where;
    if (own?.variable) {
      // The program has read the variable that names the file, such as APP_CONFIG.
      if (isUnread(path) && !namesFile(own.variable, file)) {
        const who = own.where.startsWith(`${file}:`)
          ? `${own.where}: ${visible(own.variable.name)}`
          : own.where;
        warn(() => `${who} sets nothing.${why(path)}`);
      }
    } else if (unreadKeys.has(keyOf(path))) {
      const isForOthers = own?.hasAnchor || /^(\$schema$|x-|\/\/)/.test(key);
      // In `{ password: a,b }`, YAML takes the rest of the value for a key that has none.
      const name = shown(!own && value === null ? [...path.slice(0, -1), '…'] : path);
      if (!isForOthers && !own?.isImplied)
        warn(() => `${where}: ${name} sets nothing.${invisibleIn('The key', key) || why(path)}`);
    } else if (own && hasInvisibleEdge(key))
      warn(() => `${where}: ${shown(path)}:${invisibleIn('The key', key)}`);
  }
}

/** Inside a key of a record such a character may be meant. Next to a word of ASCII, it hardly is. */
const hasInvisibleEdge = (key: string): boolean =>
  withoutInvisible(key) !== key &&
  /^[ -~]*$/.test(withoutInvisible(key)) &&
  key.includes(withoutInvisible(key));

/** Without a space after its colon, YAML takes `password:secret` for a key. */
const shown = (path: Path): string => quoted(path.map((key) => key.replace(/(?<=[:=]).+/s, '…')));
