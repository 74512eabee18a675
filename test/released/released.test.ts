/**
 * Runs programs that were written against release c32a897, as its users would: compiled in a project
 * of their own, each in a real process, against the build. This file may change. The programs may not.
 */
import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { read } from '../support/docs.ts';
import { freePort } from '../support/free-port.ts';
import { startPostgres } from '../support/postgres.ts';
import { repo } from '../support/programs.ts';

const RELEASE = 'c32a897';
const FROZEN = `test/released/${RELEASE}`;
/** Below the test timeout, so that a program that hangs is reported with the check that it was in. */
const PATIENCE = 100_000;
/** It runs last, as a new PostgreSQL server gives no lock for one lease. */
const NEEDS_POSTGRES = 'singletons.ts';

const files = fs
  .readdirSync(join(repo, FROZEN), { recursive: true })
  .filter((name) => fs.statSync(join(repo, FROZEN, name)).isFile())
  .sort();
const programs = files.filter((name) => /^[\w-]+\.ts$/.test(name) && name !== NEEDS_POSTGRES);

/** Runs Node in a process group of its own, so that a program that fails leaves no child behind. */
async function node(args, options) {
  const child = spawn(process.execPath, args, { ...options, detached: true, timeout: PATIENCE });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  child.on('exit', () => {
    try {
      process.kill(-child.pid, 'SIGKILL');
    } catch {
      // The group is empty, as it should be.
    }
  });
  const [code, signal] = await once(child, 'close');
  return { code: code ?? signal, output };
}

/** A copy of the programs, with statehost and the other packages linked into it. */
function createProject() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'statehost-released-')));
  fs.cpSync(join(repo, FROZEN), folder, { recursive: true });
  fs.mkdirSync(join(folder, 'node_modules'));
  fs.symlinkSync(repo, join(folder, 'node_modules/statehost'));
  for (const name of fs.readdirSync(join(repo, 'node_modules')))
    fs.symlinkSync(join(repo, 'node_modules', name), join(folder, 'node_modules', name));

  const compilerOptions = {
    strict: true,
    noUncheckedIndexedAccess: true,
    // With this, a name that is imported is also used.
    noUnusedLocals: true,
    verbatimModuleSyntax: true,
    rewriteRelativeImportExtensions: true,
    skipLibCheck: true,
    inlineSourceMap: true,
    module: 'nodenext',
    target: 'es2023',
    lib: ['es2023', 'esnext.disposable'],
    types: ['node'],
  };
  fs.writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  fs.writeFileSync(join(folder, 'package.json'), '{"type":"module"}');

  const certificate =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=t -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', certificate.split(' '), { cwd: folder, stdio: 'ignore' });
  return folder;
}

describe(`the files of release ${RELEASE}`, () => {
  const imports = files.flatMap((file) =>
    [...read(`${FROZEN}/${file}`).matchAll(/^import ([^;]*) from '([^']+)';/gm)].map(([, names, from]) => ({
      from,
      names: names.match(/\w+/g),
    })),
  );

  it('are as they were written', () => {
    const checksumOf = (file) =>
      createHash('sha256')
        .update(read(`${FROZEN}/${file}`))
        .digest('hex');
    expect(
      files.map((file) => `${checksumOf(file)}  ${RELEASE}/${file}`),
      `A file in ${FROZEN} was edited, added or removed. These stand for users' programs, which nobody ` +
        'will edit for us: restore the folder, and change statehost until they pass. Test new behaviour elsewhere',
    ).toEqual(read(`${FROZEN}.sha256`).trimEnd().split('\n'));
  });

  it('use every name that the release exported', () => {
    const unused = Object.entries(JSON.parse(read(`${FROZEN}/exports.json`))).flatMap(([entry, names]) =>
      names
        .filter((name) => !imports.some(({ from, names }) => from === entry && names.includes(name)))
        .map((name) => `${name} of ${entry}`),
    );
    expect(unused).toEqual([]);
  });
});

describe(`a program of release ${RELEASE}`, () => {
  let project, compiled, postgres;

  beforeAll(async () => {
    project = createProject();
    const compiling = node([join(repo, 'node_modules/typescript/bin/tsc')], { cwd: project });
    postgres = await startPostgres(await freePort());
    compiled = await compiling;
  });

  afterAll(async () => {
    await postgres?.remove();
    if (project) fs.rmSync(project, { recursive: true, force: true, maxRetries: 5 });
  });

  it('still compiles', () => {
    expect(compiled).toEqual({ code: 0, output: '' });
  });

  it.concurrent.for([...programs, NEEDS_POSTGRES])('still passes: %s', async (program, { expect }) => {
    const { bin } = JSON.parse(read('package.json'));
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('STATEHOST_'));
    const env = {
      ...Object.fromEntries(inherited),
      RELEASED_BIN: join(project, 'node_modules/statehost', bin.statehost),
      RELEASED_FOLDER: fs.mkdtempSync(join(project, 'scratch-')),
      RELEASED_FREE_PORT: String(await freePort()),
      RELEASED_POSTGRES_URL: postgres.url,
      RELEASED_TLS_KEY: join(project, 'key.pem'),
      RELEASED_TLS_CERT: join(project, 'cert.pem'),
    };
    const args = ['--enable-source-maps', program.replace(/ts$/, 'js')];
    const { code, output } = await node(args, { cwd: project, env });
    expect(code, `${FROZEN}/${program} passed on its release, and now says:\n${output}`).toBe(0);
  });
});
