// Writes the JavaScript of dist/. Node takes about 1 ms to load each module, and the core has over 40.
import { readFile } from 'node:fs/promises';
import { build } from 'esbuild';

const common = {
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  outbase: '.',
  outdir: 'dist',
};

/** esbuild makes a chunk of the files that the same entry points use. If all use the whole core, that is one. */
const keepCoreWhole = {
  name: 'keep the core whole',
  setup({ onLoad }) {
    onLoad({ filter: /src.\w+.[\w-]+\.ts$/ }, async ({ path }) => {
      if (/src.(core|net).[\w-]+\.ts$|inspector.options\.ts$/.test(path)) return undefined;
      return { loader: 'ts', contents: `${await readFile(path, 'utf8')}\nimport '../core/index.ts';` };
    });
  },
};

await build({ ...common, entryPoints: ['machines/index.ts', 'viz/index.ts'] });
await build({
  ...common,
  entryPoints: ['src/**/index.ts', 'src/cli/main.ts'],
  splitting: true,
  chunkNames: 'chunks/[name]-[hash]',
  ignoreAnnotations: true,
  plugins: [keepCoreWhole],
});
