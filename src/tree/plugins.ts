import { isThenable } from '../base/async/promises.ts';
import { callback, field, isRecord } from '../base/spec/fields.ts';
import type { Complain } from './observers.ts';
import type { HookCall, Plugin } from './observing.ts';

/** Lets plugins stand around each call into a user's code, without the power to break it by mistake. */

export type AroundHook = (about: HookCall, hook: () => unknown) => unknown;

export const PLUGIN_FUNCTIONS: readonly (keyof Plugin)[] = ['onEvent', 'aroundHook', 'logFields'];

export function isPlugin(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const members = PLUGIN_FUNCTIONS.map((name) => value[name]).filter((given) => given !== undefined);
  return members.length > 0 && members.every(callback.accepts);
}

export const pluginsField = field(
  `an array of plugins, each an object with one or more of the functions ${PLUGIN_FUNCTIONS.slice(0, -1).join(', ')} and ${PLUGIN_FUNCTIONS.at(-1)}`,
  (value) => Array.isArray(value) && value.every(isPlugin),
);

/** Puts `plugin` around the plugins in `inner`. */
export function wrapWith(plugin: Plugin, complain: Complain, inner?: AroundHook): AroundHook {
  return (about, hook) => callThrough(plugin, complain, about, inner ? () => inner(about, hook) : hook);
}

/** The hook runs exactly once and its outcome is the result, whether the plugin calls it never, once or twice. */
function callThrough(plugin: Plugin, complain: Complain, about: HookCall, hook: () => unknown): unknown {
  let outcome: { value: unknown } | { error: unknown } | undefined;
  let hookErrors: unknown[] = [];

  let isLate = false;

  function run(instead?: (hook: () => unknown) => unknown): unknown {
    if (!outcome) {
      try {
        const value = typeof instead === 'function' ? instead(hook) : hook();
        // Some thenables, such as query builders, run again for each `then`.
        const promise = isThenable(value) ? Promise.resolve(value) : undefined;
        promise?.catch((error) => (hookErrors = [error]));
        outcome = { value: promise ?? value };
      } catch (error) {
        hookErrors = [error];
        outcome = { error };
      }
    }
    if ('error' in outcome) throw outcome.error;
    return outcome.value;
  }

  function call(instead?: (hook: () => unknown) => unknown): unknown {
    if (isLate)
      complain(
        new Error(`aroundHook must call call() before it awaits anything, so ${about.hook} ran outside it`),
      );
    return run(instead);
  }

  function blame(error: unknown): void {
    if (!hookErrors.includes(error)) complain(error);
  }

  let returned: unknown;
  try {
    returned = plugin.aroundHook?.(about, call);
  } catch (error) {
    blame(error);
  }
  if (isThenable(returned)) returned.then(undefined, blame);
  // A plugin that awaits something first is not waited for: hooks rely on being called in order, and at once.
  isLate = !outcome;
  return run();
}
