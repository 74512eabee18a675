export { type CheckLockOptions, checkLock, type LockReport } from './check-lock.ts';
export type { LockFinding } from './lock-replicas.ts';
export { type FaultFinding, type SweepOptions, type SweepReport, sweepFaults } from './sweep.ts';
export { createTestHost, type TestHost, type TestHostOptions } from './test-host.ts';
