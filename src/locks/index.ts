export type { LockAttempt, LockDriver } from '../base/lock.ts';
export { createLock } from './create-lock.ts';
export { type FileLockOptions, fileLock } from './file/file-lock.ts';
