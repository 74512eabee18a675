/** A script that owns its process. Its argument is the options of `run`, as JSON. */
import { type RunOptions, run } from 'statehost';
import shop from './shop.ts';

const options: RunOptions = JSON.parse(process.argv[2] ?? '{}');
await run(shop, options);
console.log('run returned');
