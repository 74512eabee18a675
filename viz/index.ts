export { toStatelyJson } from './chart-json.ts';
export { toMermaid } from './chart-mermaid.ts';
