import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import manifest from '../package.json' with { type: 'json' };

const root = fileURLToPath(new URL('..', import.meta.url));

export default defineConfig(({ mode }) => ({
  root,
  resolve: {
    // Tests in this process use the sources. Child processes use the build, as users do.
    alias: Object.entries(manifest.exports).flatMap(([path, { default: built }]) =>
      built
        ? {
            find: new RegExp(`^statehost${path.slice(1)}$`),
            replacement: built.replace(/^.\/dist\/(.*)js$/, `${root}$1ts`),
          }
        : [],
    ),
  },
  test: {
    // `--mode browser` runs test/**/*.browser.ts, and so on.
    include: [`test/**/*.${mode}.ts`],
    // Many tests wait for other processes.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    setupFiles: ['test/support/setup.ts'],
    // Only a backstop: no test passes or fails by how long it takes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 10 } },
    coverage: { include: ['machines', 'src', 'viz'].map((folder) => `${folder}/**/*.ts`) },
  },
}));
