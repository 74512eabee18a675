import { expect, it, onTestFinished } from 'vitest';
import { develop, main, part } from '../cli/dev/developing.ts';
import { launchBrowser } from '../support/browser.ts';

it('follows saves without a reload, and shows a load error until it is mended', async () => {
  const dev = develop({ 'app.ts': main(['db']), 'db.ts': part('db', 1), 'mail.ts': part('mail', 1) });
  const [, url] = await dev.says(/dashboard on (\S+),/);
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(url);
  const summary = () => page.locator('#summary').textContent();
  await expect.poll(summary).toBe('1 ready');

  dev.save('db.ts', 'export const db = ;');
  await expect.poll(() => page.getByRole('alert').textContent()).toMatch(/db.ts:1:19: Unexpected ";"/);
  dev.save('db.ts', part('db', 2));
  dev.save('app.ts', main(['db', 'mail']));
  await expect.poll(summary).toBe('2 ready');
  await expect.poll(() => page.locator('#load-error').isHidden()).toBe(true);

  dev.save('app.ts', main(['db'], { root: 'other' }));
  await expect.poll(() => page.title()).toBe('other: ready');
});
