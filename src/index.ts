export * from './public.ts';
export { type RunOptions, run } from './run/run.ts';
