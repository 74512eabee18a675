export type { InspectorOptions } from './options.ts';
export { serveInspector } from './server.ts';
