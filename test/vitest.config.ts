import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig, mergeConfig } from 'vitest/config';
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

/**
 * What `--mode quick` does not even load: files that need a process or the build outside a test, or in most tests.
 * In the others, support/quick.ts skips each test that needs one.
 */
const NOT_QUICK = [
  'test/{cli,package,run}/**',
  'test/docs/guide.test.ts',
  'test/entities/{replicas,stores}.test.ts',
  'test/locks/{cron-replicas,file/processes}.test.ts',
  'test/locks/postgres/{fence,postgres-lock,privileges,records}.test.ts',
  'test/otel/{export,peer,polling}.test.ts',
  'test/templates/{isolate,process}/**',
  // Most of these launch processes. The rest load viem, which would add a quarter to the time.
  'test/{examples,released}/**',
];

/** Vitest takes a file's size for its duration. These take long for their size, and must not be left to the end. */
const SLOW = /test.(cli|docs|entities.replicas|examples|locks|released|run|host.model)\b/;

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

const refuseBuild = {
  name: 'refuse-build',
  enforce: 'pre',
  load(id) {
    if (id.startsWith(`${root}dist/`))
      throw new Error(
        `"npm run test:quick" has no build, so it cannot import ${id}. Add the test to NOT_QUICK in test/vitest.config.ts.`,
      );
  },
};

/** A project reads this file again without the mode, so it has to be given what differs. */
const quick = {
  ...suite,
  projects: suite.projects.map((project) =>
    mergeConfig(project, {
      plugins: [refuseBuild],
      test: { exclude: NOT_QUICK, setupFiles: ['test/support/quick.ts'], env: { MODEL_CASES: '100' } },
    }),
  ),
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
    ...({ test: suite, quick }[mode] ?? {
      include: [`test/**/*.${mode}.ts`],
      maxWorkers: Math.max(2, cores - 1),
    }),
    setupFiles: ['test/support/setup.ts'],
    // Only a backstop: no test passes or fails by how long it takes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
    coverage: { include: ['machines', 'src', 'viz'].map((folder) => `${folder}/**/*.ts`) },
  },
}));
