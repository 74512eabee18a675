// npm run charts
import { writeFileSync } from 'node:fs';
import { chartFiles } from './files.ts';

for (const [path, content] of chartFiles()) writeFileSync(new URL(`../../${path}`, import.meta.url), content);
