import { orchestrator, service, tickService } from 'statehost';
import { expect, it } from 'vitest';
import { app, scene, throws } from '../support/hosts.ts';
import { serve, visit } from './pages.ts';

it('pauses and resumes with one button, and says whose pause holds a service', async () => {
  const db = service({ name: 'db' });
  const jobs = orchestrator({
    name: 'jobs',
    services: [tickService({ name: 'job', needs: { db }, tick() {} }), service({ name: 'other' })],
  });
  const { running, url } = await serve(scene(), app([db, jobs]), { control: true });
  await running.start();
  const { page, card, shows } = await visit(url);
  await card('app/db').click();
  await page.locator('#pause').press('Enter');
  await shows('#result', 'Paused app/db, and with it app/jobs/job.');
  await shows('#summary', '2 paused');
  await shows(card('app/jobs'), '1 of 2 paused');
  await shows('#pause', 'Resume');
  expect(await page.locator('#restart').isDisabled()).toBe(true);
  await card('app/jobs/job').click();
  await shows('#facts', 'paused · because of app/db');
  await card('app/db').click();
  await page.locator('#pause').click();
  await shows('#result', 'Resumed app/db');
  await shows('#summary', '3 ready');
});

it('follows an update: what is added, removed and replaced, the needs, and the chosen service', async () => {
  const [db, cache, queue] = ['db', 'cache', 'queue'].map((name) => service({ name }));
  const { running, url } = await serve(
    scene(),
    app([db, cache, service({ name: 'api', needs: { db, cache } })]),
    { control: true },
  );
  await running.start();
  const { page, card, shows } = await visit(url);
  const cards = () => page.locator('.service').evaluateAll((all) => all.map(({ title }) => title).sort());
  const lit = () => page.locator('#chart .active > text').allTextContents();
  await card('app/api').click();
  await shows('#facts', 'needs app/db, app/cache');
  expect(await page.locator('#graph .arrow').count()).toBe(2);

  await running.update(app([db, queue, tickService({ name: 'api', needs: { queue }, tick() {} })]));
  await expect.poll(cards).toEqual(['app/api', 'app/db', 'app/queue']);
  await shows('#facts', /ready · tickService[\s\S]*needs app\/queue$/);
  await expect.poll(lit).toEqual(['ready', 'idle']);
  expect([await page.locator('#graph .arrow').count(), await page.locator('#tick').isVisible()]).toEqual([
    1,
    true,
  ]);

  await running.update(app([db, orchestrator({ name: 'api', services: [queue] })]));
  await expect.poll(cards).toEqual(['app/api', 'app/api/queue', 'app/db']);
  await shows('#facts', 'ready · orchestrator');

  await running.update(app([db]));
  await expect.poll(cards).toEqual(['app/db']);
  await shows('#chosen', /^app$/);
});

it('redraws a paused service whose need has moved, and keeps a replaced one paused', async () => {
  const db = service({ name: 'db' });
  const api = service({ name: 'api', needs: { db } });
  const group = (...services) => orchestrator({ name: 'web', services });
  const { running, url } = await serve(scene(), app([db, group(api)]), { control: true });
  await running.start();
  await running.pause(api);
  const { card, shows } = await visit(url);
  await card('app/web/api').click();
  await shows('#facts', 'needs app/db');
  await running.update(app([group(db, api)]));
  await shows('#facts', 'needs app/web/db');
  await running.update(app([group(tickService({ name: 'api', tick() {} }))]));
  await shows('#facts', 'paused · tickService');
  await shows('#pause', 'Resume');
});

it('shows why a service is not running on the chart between runs, and the chart of its run once it is back', async () => {
  const db = service({ name: 'db' });
  const cache = service({ name: 'cache', optional: true, onStart: throws('no') });
  const queue = service({ name: 'queue', optional: true, restart: true, onStart: throws('no') });
  const { running, url } = await serve(
    scene(),
    app([db, service({ name: 'api', needs: { db } }), cache, queue]),
  );
  await running.start();
  await running.pause(db);
  const { page, card } = await visit(url);
  const lit = () => page.locator('#chart .leaf.active > text').allTextContents();
  for (const [path, states] of [
    ['app/cache', ['failed', 'excused']],
    ['app/queue', ['backoff', 'excused']],
    ['app/api', ['waiting', 'listed']],
    ['app/db', ['paused', 'listed']],
  ]) {
    await card(path).click();
    await expect.poll(async () => (await lit()).sort()).toEqual(states.toSorted());
  }
  await running.resume(db);
  await expect.poll(lit).toEqual(['ready']);
});
