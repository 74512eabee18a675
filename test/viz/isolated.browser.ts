import { expect, it } from 'vitest';
import { app, scene } from '../support/hosts.ts';
import { isolate } from '../templates/isolate/isolating.ts';
import { serve, visit } from './pages.ts';

it('turns an isolated service into a group once its orchestrator has loaded', async () => {
  const worker = isolate(`
    const db = service({ name: 'db' });
    const job = tickService({ name: 'job', needs: { db }, interval: Infinity, tick() {} });
    export default orchestrator({ name: 'any', services: [db, job] });`);
  const { running, url } = await serve(scene(), app([worker]), { control: true });
  const { page, card, shows } = await visit(url);
  await shows(card('app/worker'), /stopped/);
  await running.start();
  await shows(card('app/worker'), /ready\s+2 services/);
  await card('app/worker/job').click();
  await page.locator('#tick').click();
  await shows(card('app/worker/job'), /2 ticks/);
  await page.getByLabel('The services of app/worker').click();
  await expect.poll(() => card('app/worker/job').count()).toBe(0);
});
