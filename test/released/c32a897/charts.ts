/** `statehost/machines` and `statehost/viz`. Charts may gain states and events, and labels may change. */
import assert from 'node:assert/strict';
import { tickService } from 'statehost';
import {
  orchestratorMachine,
  type ServiceEvent,
  serviceMachine,
  singletonMachine,
  type TickServiceEvent,
  tickServiceMachine,
  webSocketServiceMachine,
} from 'statehost/machines';
import { toMermaid, toStatelyJson } from 'statehost/viz';
import { type AnyStateMachine, createMachine } from 'xstate';
import { assertFits, check } from './support/checks.ts';

const stopping = { states: { waitingForDependents: {}, graceful: {}, forced: {} } };
const charts: [AnyStateMachine, object][] = [
  [serviceMachine, {}],
  [orchestratorMachine, { stopping: { states: { ...stopping.states, draining: {} } } }],
  [tickServiceMachine, { ready: { states: { idle: {}, ticking: {}, overdue: {} } } }],
  [webSocketServiceMachine, { ready: { states: { connecting: {}, connected: {}, backoff: {} } } }],
  [singletonMachine, { ready: { states: { standby: {}, leading: {}, resigning: {}, backoff: {} } } }],
];

await check('has the documented states and the public events in each chart', () => {
  const events: ServiceEvent[] = [{ type: 'stop' }, { type: 'stop', force: true }, { type: 'reload' }];
  for (const [machine, own] of charts) {
    const states = { starting: {}, ready: {}, stopping, stopped: { type: 'final' }, ...own };
    assertFits(machine.states, states);
    for (const { type } of events) assert.ok(machine.events.includes(type), type);

    const json: Record<string, unknown> = JSON.parse(JSON.stringify(toStatelyJson(machine)));
    assertFits(json, { initial: 'starting', states });
    assertFits(createMachine(json).states, states);
    assert.match(toMermaid(machine), /^stateDiagram/m);
  }
  const tick: TickServiceEvent = { type: 'tick' };
  assert.ok(tickServiceMachine.events.includes(tick.type));
});

await check('draws a service, and any machine', () => {
  const mailer = tickService({ name: 'mailer', tick() {} });
  const door = createMachine({ initial: 'shut', states: { shut: { on: { push: 'ajar' } }, ajar: {} } });
  const drawings: string[] = [mailer, door].map(toMermaid);
  assertFits(drawings, [/ticking/, /ajar/]);
  assertFits([mailer, door].map(toStatelyJson), [
    { states: { ready: { states: { ticking: {} } } } },
    { initial: 'shut', states: { shut: { on: {} }, ajar: {} } },
  ]);
});
