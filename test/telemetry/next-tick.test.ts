import { createServer } from 'node:http';
import { tickService } from 'statehost';
import { telemetryHandler } from 'statehost/telemetry';
import { createTestHost } from 'statehost/testing';
import { expect, it, vi } from 'vitest';
import { started, throws } from '../support/hosts.ts';
import { listen, send } from '../support/network.ts';
import { cli, launch } from '../support/programs.ts';

const cron = { cron: '0 * * * *', timezone: 'UTC' };

it.each([
  ['an interval', { interval: '7m' }, '01:03:00'],
  ['cron, with its jitter', { ...cron, jitter: '10m' }, '01:05:00'],
  ['catchUp', { ...cron, catchUp: true }, '02:00:00'],
  ['a slot that has failed', { ...cron, catchUp: true, tick: throws('boom') }, '01:00:00.875'],
  ['an endless interval', { interval: Infinity }, undefined],
  ['a tick in hand', { tick: ({ sleep }) => sleep('2h') }, undefined],
])('says in describe() and /status when the next tick is: %s', async (_, spec, time) => {
  using _random = vi.spyOn(Math, 'random').mockReturnValue(0.5);
  await using host = createTestHost(tickService({ name: 'job', tick() {}, ...spec }));
  const port = await listen(createServer(telemetryHandler(host)));
  await host.start();
  await host.advance('1h');
  const expected = time && new Date(`1970-01-01T${time}Z`);
  const status = JSON.parse((await send(`http://127.0.0.1:${port}/status`)).text);
  expect([host.describe().nextTickAt, status.nextTickAt]).toEqual([
    expected?.getTime(),
    expected?.toISOString(),
  ]);
});

it('prints it in statehost status, after the other columns', async () => {
  const host = await started([tickService({ name: 'job', interval: '5d', tick() {} })]);
  const program = launch([cli, 'status', String(await listen(createServer(telemetryHandler(host))))]);
  await program.exited;
  expect(program.stdout).toMatch(/LAST TICK +LAST ERROR +NEXT TICK\napp .* -\napp\/job .* in 5 days\n/);
});
