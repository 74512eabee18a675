export { isolatedService } from './isolated-service.ts';
export type { IsolatedResource, IsolatedServiceSpec } from './types.ts';
