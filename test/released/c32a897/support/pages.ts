import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { assertFits } from './checks.ts';
import { listen, send } from './clients.ts';

/** A local page in place of Stately's hosted one. */
export const statelyStandIn = () => listen(createServer((_, response) => response.end()));

/** With no browser here, it is enough that the page, its headers or its settings name what it embeds. */
export async function assertEmbeds(inspectorUrl: string, statelyUrl: string): Promise<void> {
  const page = await send(`${inspectorUrl}/stately`);
  assertFits(page, { status: 200, headers: { 'content-type': /^text\/html/ } });
  const told = JSON.stringify([page, await send(`${inspectorUrl}/settings.json`)]);
  assert.ok(told.includes(statelyUrl), `/stately does not embed ${statelyUrl}`);
}
