import { isContainer, keyOf, problem, type Settings, setAt, valueAt, walk } from './entries.ts';
import { quoted } from './invisible.ts';
import { readingsOf } from './readings.ts';
import type { Placed } from './variables.ts';

/** Lays variables over settings: a whole object first, then its parts. */
export async function overlay(
  settings: Settings,
  variables: readonly Placed[],
  warn: (message: string) => void,
): Promise<void> {
  const { data, origins } = settings;
  const setBy = new Map<string, Placed>();
  for (const variable of variables.toSorted((a, b) => a.path.length - b.path.length)) {
    const { path, text, where } = variable;
    const rival = setBy.get(keyOf(path));
    // An image's entry point may copy NAME_FILE into NAME, and leave both.
    if (rival?.text === text && rival.isSecret !== variable.isSecret) continue;
    if (rival) throw problem(where, `${quoted(path)} is also set by ${rival.where}. Keep one.`);
    setBy.set(keyOf(path), variable);
    await openAbove(settings, variable, warn);
    for (const [replaced] of walk(valueAt(data, path), path)) origins.delete(keyOf(replaced));
    setAt(data, path, text);
    origins.set(keyOf(path), { where, variable });
  }
}

/** Text that stands where the variable needs an object is read as JSON now, or its other keys would be lost. */
async function openAbove(
  { data, origins }: Settings,
  { path, where }: Placed,
  warn: (message: string) => void,
): Promise<void> {
  for (let length = 1; length < path.length; length++) {
    const above = path.slice(0, length);
    const value = valueAt(data, above);
    if (isContainer(value)) continue;
    const origin = origins.get(keyOf(above));
    const { values, fault } = await readingsOf(value, origin);
    const object = values.find(isContainer);
    if (object) {
      setAt(data, above, object);
      continue;
    }
    if (origin && fault) warn(`${origin.where} sets nothing. It begins like JSON, but ${fault}`);
    else if (origin?.variable)
      warn(`${origin.where} sets nothing: ${where} makes ${quoted(above)} an object. Keep one.`);
    origins.set(keyOf(above), { where, isImplied: true });
  }
}
