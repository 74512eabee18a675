import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { launch, project, repo } from '../support/programs.ts';

it('can be imported without @opentelemetry/api, and says what to install when it is used', async () => {
  const source = `
    import { tracing } from './dist/src/otel/index.js';
    try { tracing(); } catch (error) { console.log(error.message); }`;
  const manifest = readFileSync(join(repo, 'package.json'));
  const cwd = project({ 'package.json': manifest, 'app.js': source }, ['xstate', 'pino', 'ms', 'croner']);
  // A copy, since a link would lead to the packages of this repository.
  cpSync(join(repo, 'dist'), join(cwd, 'dist'), {
    recursive: true,
    filter: (path) => !path.endsWith('.d.ts'),
  });
  const program = launch(['app.js'], { cwd, env: { NODE_PATH: '' } });
  await program.exited;
  expect(program.stdout + program.stderr).toBe(
    'tracing() needs the package "@opentelemetry/api". Run: npm install @opentelemetry/api\n',
  );
});
