import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { repo } from './programs.ts';

export const read = (page) => readFileSync(join(repo, page), 'utf8');
export const codeIn = (page) => [...read(page).matchAll(/^```ts\n([\s\S]*?)^```/gm)].map((match) => match[1]);
