export { type FaultFinding, type SweepOptions, type SweepReport, sweepFaults } from './sweep.ts';
export { createTestHost, type TestHost, type TestHostOptions } from './test-host.ts';
