import { expect, it } from 'vitest';
import { freePort } from '../support/network.ts';
import { cli, launch } from '../support/programs.ts';
import { serve } from './watched-host.ts';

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

it('follows a host that goes and comes back, in a pipe, until SIGINT', async () => {
  const port = await freePort();
  const first = await serve(port);
  await first.host.start();
  const [table, json] = [status(port, '--watch'), status(port, '--watch', '--json')];
  const allSay = (pattern) => Promise.all([table, json].map((program) => program.says(pattern)));
  await allSay(/app\/db/);
  await first.close();
  await allSay(/no status from/);
  await (await serve(port, 'next')).host.start();
  await allSay(/app\/next\W+(state\W+)?ready/);

  table.child.kill('SIGINT');
  json.child.kill('SIGINT');
  expect(await Promise.all([table.exited, json.exited])).toEqual([0, 0]);
  expect(json.logs.map(({ ready, error }) => (error ? 'gone' : ready)).filter(Boolean)).toEqual([
    true,
    'gone',
    true,
  ]);
  expect(table.stdout).not.toContain('\x1b');
});

it('ends a watch that nobody reads', async () => {
  const program = status(await freePort(), '--watch');
  program.child.stdout.destroy();
  expect([await program.exited, program.stderr]).toEqual([0, '']);
});
