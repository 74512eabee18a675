export { telemetryHandler } from './handler.ts';
export type { ServiceStatus } from './status.ts';
