export type { ServiceEvent } from '../../machines/lifecycle.ts';
export type { TickServiceEvent } from '../../machines/tick-service.ts';
export { ServiceError } from './errors.ts';
export type { Health, ServiceHealth } from './health.ts';
export { createHost, type Host, type HostOptions, type Outcome } from './host.ts';
export { orchestrator } from './orchestrator.ts';
export { type RunOptions, run } from './run.ts';
export { service } from './service.ts';
export { tickService } from './tick-service.ts';
export type {
  AnyService,
  Duration,
  Lock,
  Needs,
  NoNeeds,
  OrchestratorSpec,
  ResourceOf,
  RestartOptions,
  Service,
  ServiceContext,
  ServiceSpec,
  StartContext,
  StopContext,
  TickContext,
  TickServiceSpec,
} from './types.ts';
