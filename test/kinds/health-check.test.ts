import { service } from 'statehost';
import { expect, it } from 'vitest';
import { aborted, never, scene } from '../support/hosts.ts';

async function probed(isReady) {
  const stage = scene();
  const signals = [];
  const running = stage.host(
    service({ name: 'db', isReady: (ctx) => signals.push(ctx.signal) && isReady(ctx) }),
  );
  await running.start();
  const probe = async (ms) => (await Promise.all([running.health(), stage.clock.advance(ms)]))[0].ready;
  return { ...stage, running, signals, probe };
}

it('lets probes share the check in flight, and aborts it at the deadline', async () => {
  let answer = ({ signal }) => aborted(signal).then(() => signal.throwIfAborted());
  const { running, clock, signals, probe, logs } = await probed((ctx) => answer(ctx));
  const first = running.health();
  await clock.advance(500);
  expect([await probe(500), (await first).ready, signals.map((signal) => signal.aborted)]).toEqual([
    false,
    false,
    [true],
  ]);
  answer = ({ signal }) => !signal.aborted;
  expect(await probe(0)).toBe(true);
  expect(logs.filter(({ level }) => level === 40).map(({ msg }) => msg)).toEqual([
    expect.stringContaining('isReady gave no answer in 1 s'),
  ]);
});

it('leaves at most three checks that ignore their signal, and then tries once a minute', async () => {
  let answer = never;
  const { signals, probe } = await probed(() => answer());
  for (let second = 0; second < 62; second++) expect(await probe(1000)).toBe(false);
  expect(signals).toHaveLength(3);
  answer = () => true;
  expect([await probe(0), await probe(0)]).toEqual([true, true]);
});

it('aborts the check in flight at the stop', async () => {
  const { running, signals } = await probed(never);
  void running.health();
  await running.stop();
  expect(signals.map((signal) => signal.aborted)).toEqual([true]);
});
