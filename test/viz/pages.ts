/** Opens the inspector's pages. A test file that imports this gets one browser for all its tests. */
import { serveInspector } from 'statehost/inspector';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.ts';

let browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

export async function serve(stage, root, options) {
  const running = stage.host(root, { logger: false });
  const inspector = await serveInspector(running, { address: 0, ...options });
  onTestFinished(() => running.stop({ force: true }).then(inspector.close));
  return { running, ...inspector };
}

/** A page on which any error, and any request that leaves loopback, fails the test. */
export async function visit(url) {
  const page = await browser.newPage({ viewport: { width: 1400, height: 860 } });
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && problems.push(line.text()));
  await page.route(
    /^https?:\/\/(?!127\.0\.0\.1)/,
    (route) => problems.push(route.request().url()) && route.abort(),
  );
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  const card = (path) => page.locator(`.service[title="${path}"]`);
  const shows = (target, text) =>
    expect.poll(() => (typeof target === 'string' ? page.locator(target) : target).innerText()).toMatch(text);
  return { page, card, shows };
}
