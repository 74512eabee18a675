export { entityService } from './entity-service.ts';
export { postgresStore } from './stores/postgres.ts';
export { sqliteStore } from './stores/sqlite.ts';
export type { EntityStore } from './stores/store.ts';
export type { Entities, EntityServiceSpec } from './types.ts';
