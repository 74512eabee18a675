import { createHost, service } from 'statehost';
import { expect, it, onTestFinished } from 'vitest';
import { openTelemetry } from '../../src/telemetry/server.ts';
import { app } from '../support/hosts.ts';
import { freePort } from '../support/network.ts';
import { cli, launch } from '../support/programs.ts';

async function serve(port, name = 'db') {
  const db = service({ name });
  const host = createHost(app([db]), { logger: false });
  const server = await openTelemetry(host, { host: '127.0.0.1', port });
  onTestFinished(() => host.stop().then(server.close));
  return { host, db, close: server.close };
}

const status = (port, ...flags) => launch([cli, 'status', String(port), ...flags]);

it('prints JSON with the exit codes of the table', async () => {
  const port = await freePort();
  const gone = status(port, '--json');
  expect([await gone.exited, gone.stdout, gone.stderr]).toEqual([
    1,
    '',
    expect.stringContaining('no status from'),
  ]);
  const { host } = await serve(port);
  const early = status(port, '--json');
  expect([await early.exited, JSON.parse(early.stdout).ready]).toEqual([1, false]);
  await host.start();
  const ready = status(port, '--json');
  expect(await ready.exited).toBe(0);
  expect(JSON.parse(ready.stdout)).toMatchObject({ ready: true, services: [{ path: 'app/db' }] });
});

it('follows a host that goes and comes back, in a pipe and on a terminal, until Ctrl-C', async () => {
  const port = await freePort();
  const first = await serve(port);
  await first.host.start();
  const [table, json] = [status(port, '--watch'), status(port, '--watch', '--json')];
  const line = `stty rows 20 cols 40; exec "${process.execPath}" "${cli}" status ${port} --watch`;
  const terminal = launch(['-qec', line, '/dev/null'], { command: 'script', env: { TERM: 'xterm' } });
  const allSay = (pattern) => Promise.all([table, json, terminal].map((program) => program.says(pattern)));
  await allSay(/app\/db/);
  await first.close();
  await allSay(/no status from/);
  await (await serve(port, 'next')).host.start();
  await allSay(/app\/next\W+(state\W+)?ready/);

  table.child.kill('SIGINT');
  json.child.kill('SIGINT');
  terminal.child.stdin.write('\x03');
  expect(await Promise.all([table.exited, json.exited, terminal.exited])).toEqual([0, 0, 0]);
  expect(json.logs.map(({ ready, error }) => (error ? 'gone' : ready)).filter(Boolean)).toEqual([
    true,
    'gone',
    true,
  ]);
  expect(table.stdout).not.toContain('\x1b');
  const [live, left] = terminal.stdout.split('\x1b[?1049l');
  expect([live.includes('SERVICE'), live.includes('LAST ERROR'), left.includes('LAST ERROR')]).toEqual([
    true,
    false,
    true,
  ]);
});

it('ends a watch that nobody reads', async () => {
  const program = status(await freePort(), '--watch');
  program.child.stdout.destroy();
  expect([await program.exited, program.stderr]).toEqual([0, '']);
});
