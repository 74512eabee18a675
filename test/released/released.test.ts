/**
 * Runs programs that were written against each release, as its users would: compiled in a project of their
 * own, each in a real process, against the build. This file may change. The programs and their data may not.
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

/** The folders beside this file, oldest first. Each is named for its commit, and pins what that release added. */
const RELEASES = ['c32a897', '5aea2c4'].map((name) => {
  const frozen = `test/released/${name}`;
  const files = fs
    .readdirSync(join(repo, frozen), { recursive: true })
    .filter((file) => fs.statSync(join(repo, frozen, file)).isFile())
    .sort();
  return { name, frozen, files };
});
/** Below the test timeout, so that a program that hangs is reported with the check that it was in. */
const PATIENCE = 100_000;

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
function createProject(frozen) {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'statehost-released-')));
  fs.cpSync(join(repo, frozen), folder, { recursive: true });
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

const importsOf = ({ frozen, files }) =>
  files.flatMap((file) =>
    [...read(`${frozen}/${file}`).matchAll(/^import ([^;]*) from '([^']+)';/gm)].map(([, names, from]) => ({
      from,
      names: names.match(/\w+/g),
    })),
  );

describe.for(RELEASES)('the files of release $name', (release) => {
  const { name, frozen, files } = release;

  it('are as they were written', () => {
    const checksumOf = (file) =>
      createHash('sha256')
        .update(fs.readFileSync(join(repo, frozen, file)))
        .digest('hex');
    expect(
      files.map((file) => `${checksumOf(file)}  ${name}/${file}`),
      `A file in ${frozen} was edited, added or removed. These stand for users' programs and data, which nobody ` +
        'will edit for us: restore the folder, and change statehost until they pass. Test new behaviour elsewhere',
    ).toEqual(read(`${frozen}.sha256`).trimEnd().split('\n'));
  });

  it('use every name that the release exported, unless those of an earlier release do', () => {
    const imports = RELEASES.slice(0, RELEASES.indexOf(release) + 1).flatMap(importsOf);
    const unused = Object.entries(JSON.parse(read(`${frozen}/exports.json`))).flatMap(([entry, names]) =>
      names
        .filter((name) => !imports.some(({ from, names }) => from === entry && names.includes(name)))
        .map((name) => `${name} of ${entry}`),
    );
    expect(unused).toEqual([]);
  });
});

describe('a program', () => {
  let postgres;
  let databases = 0;

  beforeAll(async () => {
    postgres = await startPostgres(await freePort());
  });

  afterAll(() => postgres?.remove());

  /** An empty one for each program, so that none finds the tables of another. */
  async function createDatabase() {
    const name = `released_${++databases}`;
    await postgres.query(`create database ${name}`);
    return new URL(name, postgres.url).href;
  }

  describe.for(RELEASES)('of release $name', ({ frozen, files }) => {
    const needsPostgres = (program) => read(`${frozen}/${program}`).includes('POSTGRES_URL');
    // Those that need PostgreSQL run last, as a new server gives no lock for one lease.
    const programs = files
      .filter((file) => /^[\w-]+\.ts$/.test(file))
      .sort((a, b) => needsPostgres(a) - needsPostgres(b));
    let project, compiled;

    beforeAll(async () => {
      project = createProject(frozen);
      compiled = await node([join(repo, 'node_modules/typescript/bin/tsc')], { cwd: project });
    });

    afterAll(() => {
      if (project) fs.rmSync(project, { recursive: true, force: true, maxRetries: 5 });
    });

    it('still compiles', () => {
      expect(compiled).toEqual({ code: 0, output: '' });
    });

    it.concurrent.for(programs)('still passes: %s', async (program, { expect }) => {
      const { bin } = JSON.parse(read('package.json'));
      const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('STATEHOST_'));
      const env = {
        ...Object.fromEntries(inherited),
        RELEASED_BIN: join(project, 'node_modules/statehost', bin.statehost),
        RELEASED_FOLDER: fs.mkdtempSync(join(project, 'scratch-')),
        RELEASED_FREE_PORT: String(await freePort()),
        RELEASED_POSTGRES_URL: needsPostgres(program) ? await createDatabase() : undefined,
        RELEASED_TLS_KEY: join(project, 'key.pem'),
        RELEASED_TLS_CERT: join(project, 'cert.pem'),
      };
      const args = ['--enable-source-maps', program.replace(/ts$/, 'js')];
      const { code, output } = await node(args, { cwd: project, env });
      expect(code, `${frozen}/${program} passed on its release, and now says:\n${output}`).toBe(0);
    });
  });
});
