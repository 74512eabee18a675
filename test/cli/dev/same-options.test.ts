import { expect, it } from 'vitest';
import { sameOptions } from '../../../src/cli/dev/same-options.ts';

const same = (one, other) => sameOptions({ plugins: [one] }, { plugins: [other] });

it.each(['onEvent', 'aroundHook', 'logFields'])("notices an edit to a plugin's %s", (name) => {
  const plugin = { onEvent() {}, aroundHook() {}, logFields() {} };
  expect(same({ ...plugin, [name]: () => 1 }, { ...plugin, [name]: () => 1 })).toBe(true);
  expect(same({ ...plugin, [name]: () => 1 }, { ...plugin, [name]: () => 2 })).toBe(false);
});

it.each(['onEvent', 'aroundHook', 'logFields'])('ignores the state of a plugin that has only %s', (name) => {
  expect(same({ [name]() {}, calls: 5 }, { [name]() {}, calls: 0 })).toBe(true);
});
