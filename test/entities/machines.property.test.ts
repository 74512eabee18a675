import fc from 'fast-check';
import { entityService } from 'statehost/entities';
import { createTestHost } from 'statehost/testing';
import { expect, it, vi } from 'vitest';
import { createActor } from 'xstate';
import { TestClock } from '../../src/testing/test-clock.ts';
import { createWorld, MACHINES, steps, view } from '../kinds/machine/everyday-machines.ts';
import { forAll, outcomes } from '../support/properties.ts';
import { build, shapes } from './random-machines.ts';

async function play(steps, world, { send, advance, look }) {
  const seen = [];
  for (const { send: type, answer, wait = 0 } of steps) {
    const accepted = type && (await send({ type }));
    if (answer !== undefined) world.answer(answer);
    await advance(wait);
    seen.push({ ...view(await look()), accepted, journal: [...world.journal] });
  }
  return seen;
}

async function asActor(make, steps) {
  const [world, clock] = [createWorld(), new TestClock()];
  const actor = createActor(make(world), { id: 'job', clock });
  actor.subscribe({ error() {} });
  actor.start();
  function send(event) {
    const snapshot = actor.getSnapshot();
    const accepted = snapshot.status === 'active' && snapshot.can(event);
    if (snapshot.status === 'active') actor.send(event);
    return accepted;
  }
  return play(steps, world, { send, advance: (ms) => clock.advance(ms), look: () => actor.getSnapshot() });
}

async function asEntity(make, steps) {
  const world = createWorld();
  const service = entityService({ name: 'jobs', machine: make(world), store() {} });
  const host = createTestHost(service);
  await host.start();
  const jobs = host.get(service);
  await jobs.create('job');
  const seen = await play(steps, world, {
    send: async (event) => (await jobs.send('job', event)).accepted,
    advance: host.advance,
    look: () => jobs.get('job'),
  });
  expect(host.logs.filter(({ level }) => level > 30)).toEqual([]);
  await host.stop({ force: true });
  return seen;
}

async function compare(make, steps) {
  // Both warn of an event for an actor that has stopped.
  vi.spyOn(console, 'warn').mockImplementation(() => {});
  const expected = await asActor(make, steps);
  // One region can end a child that another sends to. An actor dies of that, while an entity refuses the event.
  fc.pre(expected.at(-1).status !== 'error');
  expect(await asEntity(make, steps)).toEqual(expected);
  return expected;
}

it.each(Object.entries(MACHINES))('runs %s as createActor does', (_, make) =>
  forAll(12, steps, (played) => compare(make, played)),
);

it('runs random machines as createActor does', async () => {
  const { note, expectAll } = outcomes();
  await forAll(60, fc.tuple(shapes, steps), async ([shape, played]) => {
    const seen = await compare((world) => build(shape, world), played);
    for (const entry of seen.at(-1).journal) note(entry.split(' ')[0]);
    note(seen.at(-1).status);
  });
  expectAll('after', 'done', 'error', 'history', 'later', 'always', 'pong', 'final', 'active');
});
