import { orchestrator, service, tickService } from 'statehost';
import { describe, expect, it } from 'vitest';
import { createActor } from 'xstate';
import { app, gate, never, scene, throws } from '../support/hosts.ts';
import { manualLock } from '../support/manual-lock.ts';

const brief = (events) => events.map(({ type, service }) => `${type} ${service}`);

function watch(host) {
  const events = [];
  host.subscribe((event) => events.push(event));
  return events;
}

describe('subscribe', () => {
  it('tells of a start, a tick and a stop in plain events, with the times of the clock', async () => {
    const { host, clock, sleep } = scene(5000);
    const running = host(app([tickService({ name: 'job', onStart: () => sleep(10), tick: () => sleep(3) })]));
    const events = watch(running);
    await Promise.all([running.start(), clock.advance(20)]);
    await running.stop();
    expect(events).toEqual([
      { type: 'host.starting', service: 'app', at: 5000 },
      { type: 'starting', service: 'app', at: 5000 },
      { type: 'starting', service: 'app/job', at: 5000 },
      { type: 'ready', service: 'app/job', at: 5010, durationMs: 10 },
      { type: 'ready', service: 'app', at: 5010, durationMs: 10 },
      { type: 'host.ready', service: 'app', at: 5010 },
      { type: 'tick', service: 'app/job', at: 5013, durationMs: 3 },
      { type: 'host.stopping', service: 'app', at: 5020, drainMs: 0 },
      { type: 'stopping', service: 'app', at: 5020 },
      { type: 'stopping', service: 'app/job', at: 5020 },
      { type: 'stopped', service: 'app/job', at: 5020, durationMs: 0 },
      { type: 'stopped', service: 'app', at: 5020, durationMs: 0 },
      { type: 'host.stopped', service: 'app', at: 5020, errors: [] },
    ]);
  });

  it('tells of the host once, however often its root restarts', async () => {
    const { host, clock } = scene();
    const running = host(service({ name: 'db', restart: { max: 1, delay: 0 }, onStart: throws('refused') }));
    const events = watch(running);
    await Promise.all([running.start().catch(() => {}), clock.advance(10)]);
    const types = events.map(({ type }) => type);
    expect(types.filter((type) => /^host|starting/.test(type))).toEqual([
      'host.starting',
      'starting',
      'starting',
      'host.stopping',
      'host.stopped',
    ]);
    expect(events.find(({ type }) => type === 'backoff')).toMatchObject({ attempt: 1, delayMs: 0 });
    expect(events.at(-1).errors[0].code).toBe('ERR_RESTART_LIMIT');
  });

  it('shows a singleton as one service, and each member of what is added or removed', async () => {
    const { host, settle } = scene();
    const { singleton, grant } = manualLock([]);
    const jobs = orchestrator({ name: 'jobs', singleton, services: [service({ name: 'a' })] });
    const running = host(app([]));
    await running.start();
    const events = watch(running);
    await running.add(jobs);
    grant(4);
    await settle();
    await running.remove(jobs);
    expect(
      events.filter(({ service }) => service === 'app/jobs').map(({ type, fence }) => fence ?? type),
    ).toEqual(['added', 'standby', 4, 'starting', 'ready', 'stopping', 'stopped', 'removed']);
    expect(brief(events)).toEqual(expect.arrayContaining(['added app/jobs/a', 'removed app/jobs/a']));
  });

  it('tells nothing after its undo', async () => {
    const running = scene().host(app([]));
    const types = [];
    const undo = running.subscribe(({ type }) => types.push(type) === 2 && undo());
    await running.start();
    expect(types).toEqual(['host.starting', 'starting']);
  });

  it('lets a listener stop the host at any event, and keeps one order for all', async () => {
    for (let nth = 1; nth <= 18; nth++) {
      const { host, traced, journal, clock } = scene();
      const db = traced('db');
      let failures = 1;
      const flaky = service({
        name: 'api',
        needs: { db },
        restart: true,
        serve: ({ sleep }) => failures-- > 0 || sleep(Infinity),
      });
      const running = host(app([db, flaky]));
      const before = watch(running);
      running.subscribe(() => before.length === nth && running.stop());
      const after = watch(running);
      await Promise.all([running.start().catch(() => {}), clock.advance(1000)]);
      await running.stop();
      expect(brief(after)).toEqual(brief(before));
      expect([journal, clock.pending]).toEqual([['start db', 'stop db'], 0]);
    }
  });

  it('refuses what is no function', () => {
    expect(() => scene().host(app([])).subscribe('ready')).toThrow(
      'subscribe(): "listener" must be a function',
    );
  });
});

describe('describe', () => {
  it('says how each service is doing, and who is next to it', async () => {
    const { host, clock } = scene();
    const opening = gate();
    const db = service({ name: 'db', onStart: () => opening });
    const cache = service({ name: 'cache', optional: true, onStart: throws('refused') });
    const running = host(app([db, cache, service({ name: 'api', optional: true, needs: { db, cache } })]));
    expect(running.state).toBe('stopped');
    void running.start();
    await clock.advance(0);
    expect(running.state).toBe('starting');
    expect(running.describe('app/db')).toMatchObject({
      state: 'starting',
      waitingFor: ['onStart'],
      neededBy: ['app/api'],
      required: true,
    });
    opening.open();
    await clock.advance(7);
    expect(running.describe()).toMatchObject({
      path: 'app',
      services: ['app/db', 'app/cache', 'app/api'],
      uptimeMs: 7,
    });
    expect(running.describe('app/cache')).toMatchObject({
      detail: 'failed',
      lastError: { at: 0, error: running.errors()[0] },
    });
    expect(running.describe('app/api')).toMatchObject({
      needs: ['app/db', 'app/cache'],
      required: false,
      blockedBy: 'app/cache',
    });
    expect([running.describe('db'), running.describe('app/db/x')]).toEqual([undefined, undefined]);
    expect(() => running.describe(db)).toThrow('describe() takes a path');
  });

  it('is there for a hook, also with no host', () => {
    let seen;
    createActor(service({ name: 'db', onStart: ({ host }) => (seen = [host.state, host.describe().path]) }))
      .start()
      .stop();
    expect(seen).toEqual(['starting', 'db']);
  });
});

it('asks only the check that a probe needs', async () => {
  const running = scene().host(service({ name: 'db', isAlive: () => true, isReady: never }));
  await running.start();
  expect((await running.health('alive')).alive).toBe(true);
});

it('says how long a stop has left, by the nearest deadline, which a drain delay does not use up', async () => {
  const { host, traced, clock } = scene();
  const slow = (name, stopTimeout) => traced(name, { stopTimeout, onStop: () => new Promise(() => {}) });
  const running = host(app([slow('a', '2s'), slow('b', '9s')], { stopTimeout: '5s' }), { drainDelay: '3s' });
  const left = () => ['app/a', 'app/b'].map((path) => running.describe(path).timeLeftMs);
  await running.start();
  expect(left()).toEqual([undefined, undefined]);
  const stopped = running.stop();
  await clock.advance(3500);
  expect(left()).toEqual([1500, 4500]);
  await clock.advance(10_000);
  await stopped;
});
