export { toMermaid, toStatelyJson } from './chart-export.ts';
