import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { launch, project, runSource } from '../support/programs.ts';

const script = (source, files) =>
  project({ 'main.mjs': `import { createHost, run, service } from 'statehost';\n${source}`, ...files }, [
    'pino',
    'pino-abstract-transport',
    'winston',
  ]);

it("shows a user's fields and an error's own in a pretty log, and none that our messages tell", async () => {
  const program = runSource(
    `export default service({ name: 'app', onStart({ log }) {
      log.info({ url: '/orders', code: 502, errors: ['e1'], pid: 4242, durationMs: 7, phase: 'two', stack: 'mine' }, 'upstream');
      throw Object.assign(new Error('duplicate'), { code: '23505' });
    } });`,
    ['--log-format', 'pretty'],
    { env: { NO_COLOR: '1' } },
  );
  await program.exited;
  const [theirs, ours] = program.stdout.split('failed to start: duplicate');
  for (const value of ['/orders', '502', 'e1', '4242', 'durationMs: 7', 'two', 'mine'])
    expect(theirs).toContain(value);
  expect(ours).toMatch(/^\nError: duplicate\n +at [\s\S]*"code": "23505"/);
  expect(ours).not.toMatch(/ERR_FAILED|durationMs|phase/);
});

it('resumes after a full disk, with whole lines, and says how many it dropped', async () => {
  const source = `
    import { once } from 'node:events';
    await run(service({ name: 'app', async serve({ log, shutdown }) {
      await undefined;
      for (let n = 0; n < 5000; n++) log.info({ n }, 'x'.repeat(4000));
      console.error('full');
      await once(process.stdin, 'data');
      log.info('room again');
      shutdown();
    } }));`;
  const cwd = script(source, { log: '' });
  const log = join(cwd, 'log');
  // The limit on a file's size stands in for the disk, of which all but 64 KiB is taken.
  const disk = 32 * 1024 * 1024;
  const taken = disk - 64 * 1024;
  truncateSync(log, taken);
  const line = `ulimit -f ${disk / 512}; exec "$0" main.mjs >> log`;
  const program = launch(['-c', line, process.execPath], { command: 'sh', cwd });
  await expect.poll(() => program.stderr).toBe('full\n');
  const before = readFileSync(log).toString('utf8', taken);
  truncateSync(log);
  program.child.stdin.write('go');
  expect(await program.exited).toBe(0);
  const lines = (before + readFileSync(log, 'utf8'))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const gap = lines.findIndex(({ droppedLines }) => droppedLines);
  expect([lines[gap - 1].n + 1 + lines[gap].droppedLines, lines[gap + 1].msg]).toEqual([5000, 'room again']);
});

const SLOW_TRANSPORT = `
  import { appendFile } from 'node:fs/promises';
  import build from 'pino-abstract-transport';
  export default () => build(async (lines) => {
    for await (const line of lines) await new Promise((resolve) => setTimeout(resolve, 20)).then(() => appendFile('log', JSON.stringify(line) + '\\n'));
  });`;

async function failingWith(logger) {
  const cwd = script(
    `import { createWriteStream } from 'node:fs';
    import { Writable } from 'node:stream';
    import { pino } from 'pino';
    import winston from 'winston';
    await run(service({ name: 'app', onStart() { throw new Error('ROOT'); } }), { logger: ${logger} });`,
    { 'slow.mjs': SLOW_TRANSPORT, log: '' },
  );
  const program = launch(['main.mjs'], { cwd });
  return { code: await program.exited, stderr: program.stderr, log: readFileSync(join(cwd, 'log'), 'utf8') };
}

const SUMMARY = 'statehost: app ended with an error:\n  app failed to start: ROOT\n';

it.each([
  ['a file that is still opening', "pino(pino.destination({ dest: 'log', sync: false }))", ''],
  ['a buffered file', "pino(pino.destination({ dest: 'log', sync: false, minLength: 8192 }))", ''],
  ['a Node stream', "pino(createWriteStream('log'))", ''],
  [
    'a multistream',
    "pino({}, pino.multistream([createWriteStream('other'), pino.destination({ dest: 'log', sync: false })]))",
    '',
  ],
  ['a slow transport', "pino({ transport: { target: process.cwd() + '/slow.mjs' } })", SUMMARY],
])('gets the summary into %s', async (_, logger, stderr) => {
  expect(await failingWith(logger)).toEqual({
    code: 1,
    stderr,
    log: expect.stringMatching(/"level":60.*ROOT/),
  });
});

it.each([
  ['a stream that is stuck', 'pino(new Writable({ write() {} }))'],
  ['a file that cannot be opened', "pino(createWriteStream('no/such/folder'))"],
  [
    'a transport that cannot start',
    "pino({ transport: { target: 'pino/file', options: { destination: 'no/such/folder' } } })",
  ],
  ['a full disk', "pino(pino.destination('/dev/full'))"],
  ['a stream that throws', "pino({}, { write() { throw new Error('broken'); } })"],
])('writes the summary to stderr for %s', async (_, logger) => {
  expect(await failingWith(logger)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/statehost: app ended with [\s\S]*app failed to start: ROOT/),
  });
});

it('warns once of a winston logger, and still tells of the failure', async () => {
  const { code, stderr } = await failingWith(
    'winston.createLogger({ transports: [new winston.transports.Console()] })',
  );
  expect([code, stderr.match(/Warning: .*/g)]).toEqual([
    1,
    [expect.stringContaining('is a winston logger, not a pino one')],
  ]);
  expect(stderr).toContain(SUMMARY);
});

it('exits after a clean stop when the last lines meet a full disk', async () => {
  const cwd = script(`
    import { pino } from 'pino';
    const logger = pino(pino.destination({ dest: '/dev/full', sync: false, minLength: 8192 }).on('error', () => {}));
    process.prependListener('exit', () => logger.info('last'));
    await run(service({ name: 'app', serve: ({ shutdown }) => shutdown() }), { logger });
  `);
  expect(await launch(['main.mjs'], { cwd }).exited).toBe(0);
});

it.each([
  ['info', /ended with an error:\s+app failed to start: no room\S*\n$/],
  ['fatal', /ended with an error:[\s\S]*at .*onStart/],
])('has the stack once in a pretty log at the level %s', async (level, ending) => {
  const program = runSource(
    `export default service({ name: 'app', onStart() { throw Object.assign(new Error('no room'), { code: 'FULL' }); } });`,
    ['--log-format', 'pretty', '--log-level', level],
  );
  expect(await program.exited).toBe(1);
  expect(program.stdout).toMatch(ending);
  expect(program.stdout.match(/at Object.onStart/g)).toHaveLength(1);
});
