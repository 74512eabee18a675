import { orchestrator, tickService } from 'statehost';
import { expect, it } from 'vitest';
import { app, scene } from '../support/hosts.ts';
import { runSource } from '../support/programs.ts';

function program() {
  const stage = scene();
  const { traced } = stage;
  const [db, queue] = [traced('db'), traced('queue')];
  const timer = tickService({ name: 'timer', tick() {} });
  const jobs = orchestrator({
    name: 'jobs',
    needs: { queue },
    services: [traced('mail', { needs: { db } }), traced('log')],
  });
  const web = orchestrator({ name: 'web', services: [traced('log')] });
  const root = app([
    db,
    queue,
    jobs,
    web,
    timer,
    traced('api', { needs: { web }, onStart: ({ wake }) => wake(timer) }),
  ]);
  return (only) => stage.host(root, { only });
}

it.each([
  [['db'], 'db'],
  [['mail'], 'db queue jobs jobs/mail'],
  [['jobs/log', 'app/db'], 'db queue jobs jobs/log'],
  [['jobs'], 'db queue jobs jobs/mail jobs/log'],
  [['api'], 'web web/log api'],
])('with only %j, runs those and what they need', async (only, expected) => {
  const host = program()(only);
  await host.start();
  const { ready, services } = await host.health();
  expect([ready, services.map(({ path }) => path.slice(4)).join(' ')]).toEqual([true, expected]);
});

it('refuses a name that is ambiguous, or none at all', () => {
  expect(() => program()(['log'])).toThrow('"log" could be any of app/jobs/log, app/web/log. Give its path.');
  expect(() => program()([])).toThrow('"only" must be an array of names, not empty');
});

it('lists the known names for an unknown one, and exits 2', async () => {
  const run = runSource(
    "export default orchestrator({ name: 'app', services: [service({ name: 'db' })] });",
    ['--only', 'db, bd'],
  );
  expect([await run.exited, run.stderr]).toEqual([
    2,
    'statehost: There is no service "bd". There are app, app/db.\n',
  ]);
});
