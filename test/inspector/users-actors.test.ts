import { machineService } from 'statehost';
import { serveInspector } from 'statehost/inspector';
import { toMermaid, toStatelyJson } from 'statehost/viz';
import { expect, it, onTestFinished } from 'vitest';
import { assign, createMachine, fromPromise, sendParent, setup } from 'xstate';
import { app, never, scene, throws } from '../support/hosts.ts';
import { dial } from '../support/network.ts';
import { cli, launch, project, repo } from '../support/programs.ts';
import { bigMachine, fraudCheckMachine } from '../viz/big-machine.ts';

const SECRET = 'hunter2';

const vault = setup({
  actors: {
    guard: createMachine({
      id: 'guard',
      initial: 'awake',
      states: { awake: {} },
      entry: sendParent({ type: 'here', child: SECRET }),
    }),
    fetchKey: fromPromise(async () => SECRET),
    wait: fromPromise(never),
  },
}).createMachine({
  id: 'vault',
  context: { path: SECRET, key: SECRET },
  invoke: [
    { src: 'guard', input: { key: SECRET } },
    { src: 'wait', input: SECRET },
  ],
  initial: 'locked',
  states: {
    locked: {
      meta: SECRET,
      on: { unlock: { target: 'fetching', actions: assign({ key: ({ event }) => event.force }) } },
    },
    fetching: { invoke: { src: 'fetchKey', onDone: 'open' } },
    open: { on: { crash: { actions: assign(throws(SECRET)) } } },
  },
});

async function watched(path) {
  const stage = scene();
  const service = machineService({ name: 'safe', machine: vault, optional: true, input: () => SECRET });
  const running = stage.host(app([service]), { logger: false });
  const { url, close } = await serveInspector(running, { address: 0 });
  onTestFinished(() => running.stop().then(close));
  await running.start();
  const viewer = await dial(url + path);
  const texts = [];
  async function until(test) {
    for (;;) {
      const message = JSON.parse(texts[texts.push(await viewer.nextText()) - 1]);
      if (test(message)) return message;
    }
  }
  return { viewer, texts, until, actor: running.get(service) };
}

it("gives a Stately viewer a user's charts, states and event types, and no data", async () => {
  const { texts, until, actor } = await watched('/stately');
  await until(({ type, name }) => type === '@xstate.actor' && name === '1.vault');
  actor.send({ type: 'unlock', force: SECRET, child: SECRET });
  await until(({ snapshot }) => snapshot?.value === 'open');
  actor.send({ type: 'crash' });
  await until(({ snapshot, sessionId }) => sessionId === actor.sessionId && snapshot?.status === 'error');

  const actors = texts.map((text) => JSON.parse(text)).filter(({ type }) => type === '@xstate.actor');
  const nameOf = (id) => actors.find(({ sessionId }) => sessionId === id)?.name;
  expect(
    actors
      .slice(1, 4)
      .map(({ name, parentId, definition }) => [name, nameOf(parentId), JSON.parse(definition).id]),
  ).toEqual([
    ['app/safe', 'app', 'service'],
    ['safe', 'app/safe', 'vault'],
    ['0.vault', 'safe', 'guard'],
  ]);
  expect(texts.join()).toContain('"event":{"type":"unlock"}');
  expect(texts.join()).not.toContain(SECRET);
});

it('gives the dashboard the same, and follows each change', async () => {
  const { viewer, texts, until, actor } = await watched('/');
  viewer.tell({ type: 'select', path: 'app/safe' });
  const { actors } = await until(({ type }) => type === 'selected');
  expect(actors.map(({ name, active, chart }) => [name, active, Boolean(chart)])).toEqual([
    ['safe', ['locked'], true],
    ['safe › guard', ['awake'], true],
    ['safe › wait', [], false],
  ]);
  actor.send({ type: 'unlock', force: SECRET });
  const { history } = await until((message) => message.actors?.[0].active[0] === 'open');
  expect(history.transitions.at(-2)).toMatchObject({ event: 'unlock', state: 'safe: fetching' });
  expect(texts.join()).not.toContain(SECRET);
});

it("prints a user's chart, and that of a child, with graph --machine", async () => {
  const cwd = project({
    'app.mts': `
      import { machineService } from 'statehost';
      import { bigMachine } from '${repo}test/viz/big-machine.ts';
      export default machineService({ name: 'order', machine: bigMachine });`,
  });
  async function graph(...flags) {
    const program = launch([cli, 'graph', 'app.mts', '--machine', ...flags], { cwd });
    await program.exited;
    return program.stdout + program.stderr;
  }
  const [own, child, unknown] = await Promise.all([
    graph('order'),
    graph('order/fraudCheck', '--format', 'json'),
    graph('order/x'),
  ]);
  expect([own, JSON.parse(child)]).toEqual([toMermaid(bigMachine), toStatelyJson(fraudCheckMachine)]);
  expect(unknown).toContain('Below "order" there are fraudCheck.');
});
