import { pino } from 'pino';
import { service } from 'statehost';
import { expect, it, vi } from 'vitest';
import { captureLogs, started, throws } from '../support/hosts.ts';

it("hands a template's details to plugins, and does not make them without one", async () => {
  const details = vi.fn(() => ({ file: 'a.txt' }));
  const watcher = service({ name: 'watcher', onStart: (ctx) => ctx.call('onChange', () => {}, details) });
  await started([watcher]);
  expect(details).not.toHaveBeenCalled();
  const aroundHook = vi.fn();
  await started([watcher], { plugins: [{ aroundHook }] });
  expect(aroundHook.mock.lastCall[0]).toEqual({
    service: 'app/watcher',
    hook: 'onChange',
    details: { file: 'a.txt' },
  });
});

it("adds logFields to the host's lines, under their own fields, and leaves the given logger alone", async () => {
  const logs = [];
  const logger = pino({ mixin: () => ({ b: 'mixin' }) }, { write: (line) => logs.push(JSON.parse(line)) });
  const onStart = ({ log, report }) => log.info({ c: 'line' }, 'hello') ?? report(new Error('oops'));
  const logFields = (error) => ({ a: error?.cause.message ?? 'plugin', b: 'plugin', c: 'plugin' });
  await started([service({ name: 'db', onStart })], { logger, plugins: [{ logFields }] });
  logger.info('outside');
  expect(logs.find(({ msg }) => msg === 'hello')).toMatchObject({ a: 'plugin', b: 'mixin', c: 'line' });
  expect(logs.find(({ level }) => level === 50).a).toBe('oops');
  expect(logs.at(-1)).not.toHaveProperty('a');
});

it('still writes a line when logFields throws', async () => {
  const { logs, logger } = captureLogs('info');
  await started([service({ name: 'db' })], { logger, plugins: [{ logFields: throws('boom') }] });
  expect(logs.slice(0, 2).map(({ msg }) => msg)).toEqual(['plugins[0] threw: boom', 'starting']);
});
