/** `orchestrator`, and supervision: `restart` and `optional`. */
import assert from 'node:assert/strict';
import { orchestrator, type RestartOptions, service } from 'statehost';
import { createTestHost } from 'statehost/testing';
import { app, assertFits, assertSome, check, gate, never, rejection, throws } from './support/checks.ts';

await check('starts in parallel, or with sequential in list order', async () => {
  for (const sequential of [false, true]) {
    const journal: string[] = [];
    const slow = gate();
    const services = ['a', 'b'].map((name) =>
      service({
        name,
        onStart() {
          journal.push(`start ${name}`);
          return slow.opened;
        },
        onStop: () => journal.push(`stop ${name}`),
      }),
    );
    const host = createTestHost(orchestrator({ name: 'app', services, sequential }));
    const started = host.start();
    await host.advance(0);
    assert.equal(journal.length, sequential ? 1 : 2);
    slow.open();
    await started;
    await host.stop();
    if (sequential) assert.deepEqual(journal, ['start a', 'start b', 'stop b', 'stop a']);
  }
});

await check('nests, needs and is needed', async () => {
  const paths: string[] = [];
  const db = service({ name: 'db', onStart: ({ path }) => paths.push(path) });
  const mailer = service({ name: 'mailer', needs: { db }, onStart: ({ path }) => paths.push(path) });
  const workers = orchestrator({ name: 'workers', needs: { db }, services: [mailer] });
  const api = service({ name: 'api', needs: { workers }, onStart: ({ path }) => paths.push(path) });
  await using host = createTestHost(app(api, workers, db));
  await host.start();
  assert.deepEqual(paths, ['app/db', 'app/workers/mailer', 'app/api']);
  assert.equal(host.get(workers), undefined);
});

await check('has deadlines for the whole', async () => {
  const starter = service({ name: 'db', onStart: never });
  const starting = createTestHost(orchestrator({ name: 'app', services: [starter], startTimeout: '2s' }));
  const failure = rejection(starting.start());
  await starting.advance('2s');
  assertSome(starting.errors(), { service: 'app', phase: 'start', code: 'ERR_TIMEOUT' });
  await starting.advance('1m');
  await failure;

  const stopper = service({ name: 'db', stopTimeout: Infinity, onStop: never });
  const stopping = createTestHost(orchestrator({ name: 'app', services: [stopper], stopTimeout: '2s' }));
  await stopping.start();
  const stopped = stopping.stop();
  await stopping.advance('4s');
  assertSome((await stopped).errors, { service: 'app', phase: 'stop', code: 'ERR_TIMEOUT' });
});

function breakable(restart: boolean | RestartOptions) {
  let starts = 0;
  return service({
    name: 'broker',
    restart,
    onStart: ({ fail }) => ({ run: ++starts, crash: () => fail(new Error('lost')) }),
  });
}

await check('restarts a service, with those that need it and no other', async () => {
  const broker = breakable(true);
  const consumer = service({ name: 'consumer', needs: { broker }, onStart: ({ deps }) => deps.broker.run });
  const bystander = service({ name: 'bystander', onStart: () => Symbol() });
  await using host = createTestHost(app(broker, consumer, bystander));
  await host.start();
  const before = host.get(bystander);
  host.get(broker).crash();
  await host.advance(70);
  assertFits(await host.health(), { ready: false });
  await host.advance(30);
  assert.equal(host.get(consumer), 2);
  assert.equal(host.get(bystander), before);
  const { services } = await host.health();
  assertSome(services, { path: 'app/broker', restarts: 1 });
  assertSome(services, { path: 'app/consumer', restarts: 0 });
  assertFits(host.errors(), [{ service: 'app/broker' }]);
  assertSome(host.logs, { level: 40, service: 'app/broker', delayMs: Number });
});

await check('doubles delay up to maxDelay, and gives up after max restarts since resetAfter', async () => {
  const broker = breakable({ max: 3, delay: '4s', maxDelay: '10s', resetAfter: '30s' });
  const host = createTestHost(app(broker));
  await host.start();
  async function comesBackAfter(ms: number) {
    host.get(broker).crash();
    // Jitter takes up to a quarter off.
    await host.advance(ms * 0.75 - 1);
    assert.throws(() => host.get(broker));
    await host.advance(ms * 0.25 + 1);
    assertFits(await host.health(), { ready: true });
  }
  await comesBackAfter(4000);
  await host.advance('30s');
  for (const ms of [4000, 8000, 10_000]) await comesBackAfter(ms);
  host.get(broker).crash();
  assertFits(await host.done, {
    errors: [{ service: 'app/broker', code: 'ERR_RESTART_LIMIT' }],
    exitCode: 1,
  });
});

await check('restarts a nested orchestrator as one', async () => {
  let starts = 0;
  const broker = breakable(false);
  const mate = service({ name: 'mate', onStart: () => ++starts });
  await using host = createTestHost(
    app(orchestrator({ name: 'pair', restart: true, services: [broker, mate] })),
  );
  await host.start();
  host.get(broker).crash();
  await host.advance('1s');
  assert.equal(host.get(mate), 2);
});

await check('runs on, ready, without what is optional', async () => {
  const metrics = service({ name: 'metrics', optional: true, onStart: throws('no luck') });
  const extras = orchestrator({
    name: 'extras',
    optional: true,
    needs: { metrics },
    services: [breakable(false)],
  });
  const host = createTestHost(app(metrics, extras, service({ name: 'api' })));
  await host.start();
  const health = await host.health();
  assertFits(health, { alive: true, ready: true });
  assertSome(health.services, { path: 'app/extras', state: 'stopped', ready: false });
  assertFits(host.errors(), [{ service: 'app/metrics', phase: 'start' }]);
  assertSome(host.logs, { level: 40, service: 'app/metrics' });
  assertFits(await host.stop(), { errors: [], exitCode: 0 });

  const required = service({ name: 'api', needs: { metrics } });
  assert.throws(() => createTestHost(app(metrics, required)), { code: 'ERR_INVALID_DEFINITION' });
});
