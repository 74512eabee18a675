/** `statehost/inspector`: its pages and sockets. What the dashboard's own socket says is private. */
import assert from 'node:assert/strict';
import { createHost, service } from 'statehost';
import { type Inspector, type InspectorOptions, serveInspector } from 'statehost/inspector';
import { app, assertFits, check, hasSome, setting } from './support/checks.ts';
import { dial, send } from './support/clients.ts';
import { assertEmbeds, statelyStandIn } from './support/pages.ts';

const statelyUrl = await statelyStandIn();
const db = service({ name: 'db', onStart: () => ({ password: 'hunter2' }) });
const host = createHost(app(db), { logger: false });
const options: InspectorOptions = { address: `127.0.0.1:${setting('FREE_PORT')}`, control: true, statelyUrl };
const { url }: Inspector = await serveInspector(host, options);
await host.start();

await check('serves both pages, and the files that they name', async () => {
  assert.equal(url, `http://${options.address}`);
  for (const path of ['/', '/stately']) {
    const page = await send(`${url}${path}`);
    assertFits(page, { status: 200, headers: { 'content-type': /^text\/html/ } });
    for (const [, file] of page.body.matchAll(/<(?:script|link)[^>]* (?:src|href)="([^":]+)"/g))
      assertFits(await send(new URL(String(file), `${url}${path}`).href), { status: 200 });
  }
  await assertEmbeds(url, statelyUrl);
});

await check('refuses a foreign Host or Origin, on the sockets too', async () => {
  const foreign: Record<string, string>[] = [{ host: 'other.example' }, { origin: 'https://other.example' }];
  for (const headers of foreign) {
    for (const path of ['/', '/stately']) {
      assertFits(await send(`${url}${path}`, { headers }), { status: 403 });
      await assert.rejects(dial(`${url}${path}`, { headers }), /403/);
    }
  }
});

await check(
  'feeds the dashboard, and speaks the protocol of @statelyai/inspect, with no resource',
  async () => {
    const dashboard = await dial(url, { origin: url });
    const viewer = await dial(`${url}/stately`);
    const events: Record<string, unknown>[] = [];
    async function receive(expected: object) {
      while (!hasSome(events, expected)) events.push(await viewer.next());
    }
    const context = { path: 'app/db' };
    await receive({ type: '@xstate.actor', sessionId: /./, definition: /"starting"/, snapshot: { context } });
    await receive({ type: '@xstate.snapshot', snapshot: { value: 'ready', context } });
    assert.doesNotMatch(JSON.stringify(await dashboard.next()), /hunter2/);

    await host.stop();
    await receive({ type: '@xstate.snapshot', snapshot: { value: 'stopped', context } });
    assert.doesNotMatch(JSON.stringify(events), /hunter2/);
    // It closes when the host has ended.
    await Promise.all([dashboard.closed, viewer.closed]);
  },
);

await check('finds a port by itself or takes a number, and can be closed early', async () => {
  for (const address of [undefined, 0]) {
    await using other = createHost(app(db), { logger: false });
    const { url, close } = await serveInspector(other, { address, statelyUrl });
    await other.start();
    assert.match(url, /^http:\/\/127\.0\.0\.1:\d+$/);
    const viewer = await dial(url);
    await close();
    await viewer.closed;
    assertFits(await other.health(), { ready: true });
  }
});
