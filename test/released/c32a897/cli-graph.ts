/** `statehost graph`, `--help` and `--version`. */
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { assertFits, assertSome, check } from './support/checks.ts';
import { statehost } from './support/commands.ts';

async function graph(flags: string[], env?: Record<string, string>): Promise<string> {
  const ended = await statehost(['graph', 'shop.js', ...flags], env).ended;
  assertFits(ended, { code: 0 });
  assert.doesNotMatch(ended.stdout, /db started/);
  return ended.stdout;
}

await check('prints the graph as Mermaid, dot or JSON, and starts nothing', async () => {
  assert.match(await graph([]), /^flowchart[\s\S]*mailer/m);
  assert.match(await graph([], { STATEHOST_FORMAT: 'dot' }), /^digraph[\s\S]*mailer/m);
  const { services } = JSON.parse(await graph(['--format', 'json']));
  assertSome(services, { path: 'shop', name: 'shop', kind: 'orchestrator', sequential: true });
  assertSome(services, { path: 'shop/db', kind: 'service', needs: [], restart: true, optional: false });
  assertSome(services, {
    path: 'shop/mailer',
    name: 'mailer',
    kind: 'tickService',
    parent: 'shop',
    needs: ['shop/db'],
    optional: true,
    restart: false,
    singleton: false,
    sequential: false,
  });
});

await check("prints one service's chart", async () => {
  assert.match(
    await graph(['--machine', 'shop/mailer', '--format', 'mermaid']),
    /^stateDiagram[\s\S]*ticking/m,
  );
  assertFits(JSON.parse(await graph(['--format', 'json'], { STATEHOST_MACHINE: 'shop/mailer' })), {
    initial: 'starting',
    states: { ready: { states: { ticking: {} } } },
  });
});

await check('has help, and the version of statehost/package.json', async () => {
  const { code, stdout } = await statehost(['--help']).ended;
  assert.equal(code, 0);
  for (const command of ['run', 'graph', 'status']) assert.ok(stdout.includes(command), command);
  const { version } = createRequire(import.meta.url)('statehost/package.json');
  assert.equal((await statehost(['--version']).ended).stdout.trim(), version);
});
