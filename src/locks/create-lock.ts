import { LOCK } from '../base/brands.ts';
import type { Lock, LockDriver } from '../base/lock.ts';

export function createLock(driver: LockDriver): Lock {
  return { [LOCK]: driver };
}
