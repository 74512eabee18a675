export type { InspectorOptions } from './options.ts';
export { type Inspector, serveInspector } from './server.ts';
