/** A program for the command line. It says what its hooks do, and SCENARIO chooses how it ends. */
import { orchestrator, service, tickService } from 'statehost';

const scenario = process.env.SCENARIO;

const db = service({
  name: 'db',
  restart: true,
  stopTimeout: Infinity,
  onStart: () => console.log('db started'),
  onReload: () => console.log('db reloaded'),
  async onStop({ force }) {
    console.log('db stopped');
    if (scenario === 'hang' && !force) await new Promise(() => {});
  },
});

const api = service({
  name: 'api',
  needs: { db },
  onStart() {
    if (scenario === 'fail') throw new Error('no luck');
    console.log('api started');
  },
  onStop() {
    console.log('api stopped');
    if (scenario === 'dirty') throw new Error('no luck');
  },
});

const mailer = tickService({
  name: 'mailer',
  needs: { db },
  optional: true,
  interval: '1h',
  onStart: () => console.log('mailer started'),
  tick: () => {},
});

const last = service({
  name: 'last',
  needs: { api },
  onStart({ log, shutdown }) {
    log.info('an info line');
    log.warn('a warn line');
    // Later than this turn of the event loop, in which the host gets ready.
    setImmediate(() => {
      console.log('all up');
      if (scenario === 'clean') shutdown();
      if (scenario === 'dirty') shutdown(0);
      if (scenario === 'seven') shutdown(7);
      if (scenario === 'throw') throw new Error('stray');
      if (scenario === 'reject') void Promise.reject(new Error('stray'));
    });
  },
});

export default orchestrator({ name: 'shop', sequential: true, services: [db, api, mailer, last] });
