import { orchestrator } from 'statehost';
import { expect, it } from 'vitest';
import { app, messages, rejection, scene, throws } from '../support/hosts.ts';

// More than an orchestrator starts or stops in one microtask.
const names = Array.from({ length: 1250 }, (_, index) => `s${index}`);
const did = (journal, what) => journal.flatMap((line) => (line.startsWith(what) ? line.split(' ')[1] : []));

it('starts a long list in its order and stops it in reverse, though no hook ends', async () => {
  const { host, traced, journal, sleep, settle, clock } = scene();
  const running = host(
    app(names.map((name) => traced(name, { onStart: () => sleep(1), onStop: () => sleep(1) }))),
  );
  void running.start();
  await settle();
  expect(did(journal, 'start')).toEqual(names);
  await clock.advance(1);
  void running.stop();
  await settle();
  expect(did(journal, 'stop')).toEqual(names.toReversed());
  await clock.advance(1);
  expect(await running.done).toEqual({ errors: [], exitCode: 0 });
});

it('stops all that have started when the first of a long list fails', async () => {
  const { host, traced, journal } = scene();
  const services = [traced('bad', { onStart: throws('no') }), ...names.map((name) => traced(name))];
  const { errors } = await rejection(host(app(services)).start());
  expect(messages(errors)).toEqual(['app/bad failed to start: no']);
  expect(did(journal, 'stop').sort()).toEqual(did(journal, 'start').slice(1).sort());
});

it('has each of a long list running once after a restart of their orchestrator', async () => {
  const { host, traced, journal, settle } = scene();
  const group = orchestrator({ name: 'group', services: names.map((name) => traced(name)) });
  const running = host(app([group]));
  await running.start();
  await running.restart(group);
  await settle();
  expect(did(journal, 'start')).toEqual([...names, ...names]);
  expect(did(journal, 'stop')).toEqual(names.toReversed());
});
