import { expect, it } from 'vitest';
import { cli, launch } from '../support/programs.ts';

it('survives a fault at each level, until the one that is only named', async () => {
  const program = launch([cli, 'run', 'examples/containment.ts'], { env: { CONTAINMENT_BEAT: '150' } });
  await program.ready();
  for (const [service, message] of [
    ['contained', 'uncaught exception from onStart'],
    ['checked', 'it is not alive'],
    ['stalls', 'blocked'],
    ['isolated', 'endless loop'],
    ['isolated', 'ran out of heap'],
    ['isolated', 'called process.exit'],
  ])
    await program.says(`"service":"app/${service}".*"msg":".*${message}`);

  program.child.kill('SIGHUP');
  expect(await program.exited).toBe(1);
  expect(program.logs.at(-1).errors[0]).toMatchObject({
    service: 'app/named',
    message: expect.stringContaining('uncaught exception from onReload'),
  });
});
