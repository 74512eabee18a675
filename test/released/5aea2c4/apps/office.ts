/** A program for the command line. Each line that it logs itself begins with `office:`. */
import { machineService, orchestrator, type RunOptions, service, tickService } from 'statehost';
import { createMachine } from 'xstate';

export const runOptions: RunOptions = {
  plugins: [{ logFields: () => ({ floor: process.env.OFFICE_FLOOR }) }],
};

let starts = 0;
const db = service({
  name: 'db',
  onStart: ({ log }) => log.info(`office: start ${++starts}`),
  onReload: ({ log }) => log.info('office: reload'),
});

let ticks = 0;
const mailer = tickService({
  name: 'mailer',
  needs: { db },
  interval: '1h',
  tick: ({ log }) => log.info(`office: tick ${++ticks}`),
});

const door = machineService({
  name: process.env.OFFICE_DOOR ?? 'door',
  machine: createMachine({ initial: 'ajar', states: { ajar: {} } }),
});

export default orchestrator({ name: 'app', services: [db, mailer, door] });
