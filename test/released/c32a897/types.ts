/** The types of `statehost`, in annotations and in functions that make services, and what is inferred. */
import assert from 'node:assert/strict';
import {
  type AnyService,
  createHost,
  type Duration,
  type Health,
  type Host,
  type Needs,
  type NoNeeds,
  type OrchestratorSpec,
  type Outcome,
  orchestrator,
  type ResourceOf,
  type Service,
  type ServiceContext,
  ServiceError,
  type ServiceHealth,
  type ServiceSpec,
  type StartContext,
  type StopContext,
  service,
  type TickContext,
  type TickServiceEvent,
  type TickServiceSpec,
  tickService,
} from 'statehost';
import { assertFits, check } from './support/checks.ts';

/** Compiles only when both are the same type, so also not for `any`. */
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

interface Pool {
  query(sql: string): string;
}

const deadlines: Duration[] = [60_000, '1m', Infinity];

const dbSpec: ServiceSpec<Pool, NoNeeds> = {
  name: 'db',
  startTimeout: deadlines[0],
  onStart: async ({ path }: StartContext) => ({ query: (sql) => `${path}: ${sql}` }),
  onReload: ({ resource }: ServiceContext<Pool>) => resource.query('reload'),
  onStop: ({ resource, force }: StopContext<Pool>) => force || resource.query('end'),
};
const db: Service<Pool> = service(dbSpec);
type OnDb = { db: typeof db };

const jobSpec: TickServiceSpec<number, OnDb> = {
  name: 'job',
  needs: { db },
  onStart: ({ deps }: StartContext<OnDb>) => deps.db.query('count').length,
  tick: ({ resource, reschedule }: TickContext<number, OnDb>) => resource < 0 && reschedule(),
};
const job: Service<number, OnDb, TickServiceEvent> = tickService<number, OnDb>(jobSpec);

/** A user's own template, which wraps a hook and passes the rest on. */
function announced<Resource, N extends Needs = NoNeeds>(
  spec: ServiceSpec<Resource, N>,
): Service<Resource, N> {
  return service<Resource, N>({
    ...spec,
    onStop(ctx) {
      say(ctx);
      return spec.onStop?.({ ...ctx, log: ctx.log.child({ wrapped: true }) });
    },
  });
}
const say = ({ log, path }: StartContext) => log.info(path);

/** A function that takes any provider of a resource. */
const reportOn = (source: AnyService<Pool>) =>
  announced({ name: 'report', needs: { source }, onStart: ({ deps }) => deps.source.query('report') });
const report = reportOn(db);

class Cache implements ServiceSpec<Map<string, number>> {
  readonly name = 'cache';
  onStart = () => new Map([['hits', 1]]);
}
const cache = service(new Cache());

const bare = service({ name: 'bare' });
const inferred = service({
  name: 'inferred',
  needs: { db, job },
  async onStart({ deps, fence, signal }) {
    true satisfies Same<[typeof deps.db, typeof deps.job], [Pool, number]>;
    true satisfies Same<[typeof fence, typeof signal], [number | undefined, AbortSignal]>;
    // @ts-expect-error Only what it needs is in deps.
    deps.cache;
    return ['a'];
  },
  onStop: ({ resource }) => true satisfies Same<typeof resource, string[]>,
});
true satisfies Same<ResourceOf<typeof inferred>, string[]>;
true satisfies Same<ResourceOf<typeof report>, string>;
true satisfies Same<ResourceOf<typeof bare>, undefined>;

const services: readonly AnyService[] = [db, job, report, cache, bare, inferred];
const appSpec: OrchestratorSpec = { name: 'app', services };

await check('runs what was written with annotations', async () => {
  const host: Host = createHost(orchestrator(appSpec), { logger: false });
  await host.start();
  const text: string = host.get(report);
  assert.equal(text, 'app/db: report');
  assert.equal(host.get(cache).get('hits'), 1);

  const health: Health = await host.health();
  const row = ({ path, state, alive, ready, restarts }: ServiceHealth): [string, string, boolean, number] => [
    path,
    state,
    alive && ready,
    restarts,
  ];
  assert.deepEqual(health.services.map(row)[0], ['app/db', 'ready', true, 0]);

  const { errors, exitCode }: Outcome = await host.stop();
  assert.deepEqual([errors satisfies ServiceError[], exitCode satisfies number], [[], 0]);
});

await check('lets a test make a ServiceError', () => {
  const error = new ServiceError({ service: 'app/db', phase: 'start', cause: new Error('refused') });
  assertFits(error, { service: 'app/db', phase: 'start', code: 'ERR_FAILED', message: /refused/ });
  const phases: ServiceError['phase'][] = ['start', 'serve', 'tick', 'reload', 'stop'];
  const codes: ServiceError['code'][] = ['ERR_FAILED', 'ERR_TIMEOUT', 'ERR_EXITED', 'ERR_RESTART_LIMIT'];
  assert.ok(phases.includes(error.phase) && codes.includes(error.code));
});
