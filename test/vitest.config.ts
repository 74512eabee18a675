import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import manifest from '../package.json' with { type: 'json' };

const root = fileURLToPath(new URL('..', import.meta.url));

/** The other files share processes, as to start one for each would take a sixth of the suite's time. */
const IN_OWN_PROCESS = [
  // Mocks a module.
  'test/locks/file/slow-contender.test.ts',
  // Changes what a library keeps for the whole process.
  'test/telemetry/own-metrics.test.ts',
];

/** Vitest takes a file's size for its duration. These take long for their size, and must not be left to the end. */
const SLOW = /test.(cli|docs|examples|locks|released|run|host.model)\b/;

class SlowFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ project, moduleId }) => (project.config.isolate ? 0 : SLOW.test(moduleId) ? 1 : 2);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

const cores = availableParallelism();

const suite = {
  projects: [
    { extends: true, test: { name: 'alone', include: IN_OWN_PROCESS } },
    {
      extends: true,
      test: {
        name: 'shared',
        include: ['test/**/*.test.ts'],
        exclude: [...defaultExclude, ...IN_OWN_PROCESS],
        isolate: false,
      },
    },
  ],
  // Many tests wait for other processes, or for real time.
  maxWorkers: cores + 2,
  sequence: { sequencer: SlowFirst },
  // The suite stays on loopback, and Node 20 reads all certificates at each launch if this names a file.
  env: { NODE_EXTRA_CA_CERTS: '' },
};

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
    ...(mode === 'test' ? suite : { include: [`test/**/*.${mode}.ts`], maxWorkers: Math.max(2, cores - 1) }),
    setupFiles: ['test/support/setup.ts'],
    // Only a backstop: no test passes or fails by how long it takes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
    coverage: { include: ['machines', 'src', 'viz'].map((folder) => `${folder}/**/*.ts`) },
  },
}));
