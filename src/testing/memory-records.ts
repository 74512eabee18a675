import type { Records } from '../base/lock.ts';

/** For a host under test. Its ticks, and its clock, must not move the records that a real lock keeps. */
export function memoryRecords(): Records {
  const texts = new Map<string, string>();
  return {
    read: async (key) => texts.get(key),
    write: async (key, text) => texts.set(key, text),
    placeOf: (key) => `the record "${key}" in memory`,
  };
}
