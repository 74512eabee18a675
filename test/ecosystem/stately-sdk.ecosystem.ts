/** Stately's newer inspector, through a relay of its own on loopback, as a viewer sees it. */
import { once } from 'node:events';
import { createInspector } from '@statelyai/sdk/inspect';
import { createNodeInspectionRelay } from '@statelyai/sdk/node-relay';
import { createHost, machineService, service } from 'statehost';
import { expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { createMachine, setup } from '../../node_modules/xstate/dist/xstate.cjs.mjs';
import { app } from '../support/hosts.ts';

async function inspecting(root) {
  vi.stubGlobal('WebSocket', WebSocket);
  const warnings = vi.spyOn(process, 'emitWarning').mockClear();
  const relay = createNodeInspectionRelay({ host: '127.0.0.1', port: 0, logger: { info() {} } });
  await relay.start();
  const inspector = createInspector({ url: relay.url, autoOpen: false });
  await inspector.ready;

  const viewer = new WebSocket(inspector.relayUrl);
  const [actors, texts] = [new Map(), []];
  viewer.on('message', (text) => {
    texts.push(String(text));
    const message = JSON.parse(text);
    for (const news of message.actors ?? [message])
      if (news.sessionId) actors.set(news.sessionId, { ...actors.get(news.sessionId), ...news });
  });
  await once(viewer, 'open');
  viewer.send(JSON.stringify({ type: '@statelyai.register', protocolVersion: 2, role: 'viewer' }));
  await once(viewer, 'message');

  const host = createHost(root, { logger: false, inspect: inspector.inspect });
  onTestFinished(async () => {
    await host.stop();
    inspector.destroy();
    viewer.terminate();
    await relay.stop();
    vi.unstubAllGlobals();
  });
  await host.start();
  const line = ({ actorId, parentSessionId, machine, snapshot }) =>
    `${actorId} in ${actors.get(parentSessionId)?.actorId}: ${machine?.id} ${JSON.stringify(snapshot?.value)}`;
  return { host, texts, warnings, seen: () => [...actors.values()].map(line) };
}

const bell = createMachine({ id: 'bell', initial: 'quiet', states: { quiet: {} } });
const machine = setup({ actors: { bell } }).createMachine({
  id: 'door',
  context: ({ input }) => ({ ...input }),
  invoke: { id: 'bell', src: 'bell', input: ({ context }) => context },
  initial: 'closed',
  states: { closed: { on: { push: 'open' } }, open: {} },
});

it.each([
  [
    'in an orchestrator',
    (door) => app([door]),
    ['app in undefined: orchestrator "ready"', 'app/front in app: service "ready"'],
    'app/front',
  ],
  ['as the root', (door) => door, ['front in undefined: service "ready"'], 'front'],
])("shows a machineService's machine and its children %s", async (_, around, ours, path) => {
  const door = machineService({ name: 'front', machine });
  const { host, seen, warnings } = await inspecting(around(door));
  host.get(door).send({ type: 'push' });
  await expect.poll(seen).toEqual([...ours, `front in ${path}: door "open"`, 'bell in front: bell "quiet"']);
  expect(warnings.mock.calls).toEqual([]);
});

it('shows a machine that has a pool in its input, and sends nothing of the pool', async () => {
  class Pool {
    self = this;
    password = 'hunter2';
  }
  const db = service({ name: 'db', onStart: () => new Pool() });
  const door = machineService({
    name: 'front',
    machine,
    needs: { db },
    input: ({ deps }) => ({ ...deps, floor: 3 }),
  });
  const { host, seen, texts, warnings } = await inspecting(app([db, door]));
  host.get(door).send({ type: 'push' });
  await expect.poll(seen).toContain('front in app/front: door "open"');
  expect(texts.join()).toContain('"input":{"floor":3}');
  expect([texts.join().includes('hunter2'), warnings.mock.calls]).toEqual([false, []]);
});
