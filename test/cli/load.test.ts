import { expect, it } from 'vitest';
import { cli, launch, project } from '../support/programs.ts';

const says = (value) =>
  `service({ name: 'app', onStart({ shutdown }) { console.log('got', ${value}); shutdown(); } })`;
const esm = (value, imports = '') =>
  `import { service } from 'statehost';\n${imports}\nexport default ${says(value)};`;

async function run(files, args, env = {}) {
  const program = launch([cli, 'run', ...args], { cwd: project(files), env });
  return { code: await program.exited, got: /^got (.*)/m.exec(program.stdout)?.[1], stderr: program.stderr };
}

it.each([
  ['app.cjs', `const { service } = require('statehost');\nmodule.exports = ${says('1')};`],
  ['app.cts', esm('1 as number')],
])('runs %s', async (name, source) => {
  expect(await run({ [name]: source }, [name])).toMatchObject({ code: 0, got: '1' });
});

it.each(['module', 'commonjs'])('takes paths from the tsconfig.json nearest to a %s file', async (type) => {
  const files = {
    'tsconfig.json': '{}',
    'api/package.json': JSON.stringify({ type }),
    'api/tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }',
    'api/lib/word.ts': "export const word = 'near';",
    'api/app.ts': esm('word, process.env.TSX_TSCONFIG_PATH', "import { word } from '@/word';"),
  };
  expect(await run(files, ['api/app.ts'])).toMatchObject({ code: 0, got: 'near undefined' });
});

it('says to run the compiled file when tsconfig.json asks for decorator metadata', async () => {
  const files = {
    'base.json': '{ "compilerOptions": { "emitDecoratorMetadata": true } }',
    'tsconfig.json': '{ "extends": "./base.json" }',
    'app.ts': esm('1'),
  };
  expect((await run(files, ['app.ts'])).stderr).toMatch(/emitDecoratorMetadata.*run the compiled file/);
});

it('lays env files over each other, and the environment over them', async () => {
  const files = {
    'one.env': 'A=1\nB=1\nC=1',
    'two.env': 'B=2\nC=2\nSTATEHOST_ONLY=x',
    'app.mjs': esm('process.env.A + process.env.B + process.env.C'),
  };
  expect(await run(files, ['app.mjs', '--env-file', 'one.env', '--env-file', 'two.env'], { C: '3' })).toEqual(
    {
      code: 0,
      got: '123',
      stderr: expect.stringContaining('two.env:3: STATEHOST_ONLY sets no flag'),
    },
  );
});

it('refuses an env file with a line that it cannot read', async () => {
  const files = { '.env': 'A=1\noops', 'app.mjs': esm('1') };
  expect(await run(files, ['app.mjs', '--env-file', '.env'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('.env:2: expected NAME=value'),
  });
});
