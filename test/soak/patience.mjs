import { setTimeout as sleep } from 'node:timers/promises';

/** Only a backstop: what takes this long has hung. */
export const PATIENCE = 90_000;

/** Asks until `check` gives something truthy, and returns that. A throw counts as no. */
export async function until(what, check) {
  let lastError;
  for (const end = performance.now() + PATIENCE; performance.now() < end; await sleep(50)) {
    try {
      const found = await check();
      if (found) return found;
    } catch (error) {
      lastError = error;
    }
  }
  throw new Error(`waited ${PATIENCE / 1000} s for ${what}${lastError ? `: ${lastError.message}` : ''}`);
}
