/** Random trees, and a run of one that checks the invariants from what its hooks see. */
import fc from 'fast-check';
import { orchestrator, service, tickService } from 'statehost';
import { Attribution } from '../../src/host/attribution.ts';
import { hostTree, plantTree } from '../../src/host/host.ts';
import { handleStrays } from '../../src/host/strays.ts';
import { TestClock } from '../../src/testing/test-clock.ts';
import { aborted, captureLogs, never } from '../support/hosts.ts';

const DEADLINE = 100;
const rarely = (rare, usual, odds = 4) => fc.oneof({ weight: odds, arbitrary: fc.constant(usual) }, rare);
const delay = rarely(fc.integer({ min: 1, max: 1.2 * DEADLINE }), 0, 1);
const behaviour = fc.record({ delay, end: rarely(fc.constantFrom('throw', 'throw', 'hang'), 'return', 7) });
const script = fc.array(behaviour, { minLength: 1, maxLength: 3 });

const common = {
  needs: fc.array(fc.nat(20), { maxLength: 3 }),
  optional: rarely(fc.constant(true), false),
  contain: fc.constantFrom(undefined, true, true, false),
  restart: rarely(fc.record({ max: fc.nat(3), delay: fc.nat(60), resetAfter: fc.nat(200) }), false, 1),
};
const leaf = fc.record({
  ...common,
  ticks: fc.boolean(),
  start: script,
  work: script,
  reload: script,
  stop: script,
  failAfter: rarely(fc.nat(300), undefined, 3),
  strayAfter: rarely(fc.nat(400), undefined, 4),
  diesAfter: rarely(fc.nat(200), undefined, 4),
});
const group = (child) =>
  fc.record({
    ...common,
    sequential: rarely(fc.constant(true), false),
    stopTimeout: rarely(fc.constant(150), undefined),
    children: fc.array(child, { minLength: 1, maxLength: 4 }),
  });
const operation = fc.record({
  after: fc.nat(150),
  type: fc.constantFrom(
    'restart',
    'restart',
    'add',
    'add',
    'remove',
    'remove',
    'reload',
    'wake',
    'stop',
    'force',
    'kill',
  ),
  target: fc.nat(20),
  leaf,
});

export const scenario = fc.record({
  root: group(fc.oneof(leaf, leaf, group(fc.oneof(leaf, leaf, leaf, group(leaf))))),
  operations: fc.array(operation, { maxLength: 6 }),
  lifetime: fc.nat(600),
});

/** Returns the invariants that were broken, and counts of what happened. */
export async function play({ root, operations, lifetime }) {
  const clock = new TestClock();
  const sleep = (ms) => new Promise((resolve) => clock.setTimeout(resolve, ms));
  const { logs, logger } = captureLogs('error');
  const broken = [];
  const check = (holds, invariant, detail) => holds || broken.push(`${invariant}: ${detail}`);
  const runs = [];
  const latestRun = new Map();
  const injected = [];
  const defined = [];
  let forced = false;
  let strays = 0;

  /** A run that was forced, or missed a deadline, may still be busy when others move on. */
  const missedDeadline = (run) =>
    logs
      .slice(run.logged)
      .some(
        (line) =>
          line.code === 'ERR_TIMEOUT' &&
          ['start', 'stop'].includes(line.phase) &&
          `${run.path}/`.startsWith(`${line.service}/`),
      );
  const isBusy = (run) => (run.hooks > 0 || (run.started && !run.stops)) && !forced && !missedDeadline(run);

  function inject(path) {
    injected.push(`fault ${injected.length} in ${path}.`);
    return new Error(injected.at(-1));
  }

  async function act(run, steps, index, mayThrow = () => true) {
    const { delay, end } = steps[index % steps.length];
    run.hooks++;
    if (delay) await sleep(delay);
    if (end === 'hang') await never();
    run.hooks--;
    if (end === 'throw') throw mayThrow() ? inject(run.path) : new Error('too late to count');
  }

  /** As `run` does for a throw in a timer that the run has set. */
  function stray(run, ctx, isContained) {
    if (host.state === 'stopped') return;
    const isCurrent = !ctx.signal.aborted;
    const successor = host.describe(run.path)?.state;
    const before = host.state;
    const origin = attribution.current;
    const isOver = origin.run.state === 'stopped';
    strays++;
    const cause = inject(run.path);
    takeStray({ cause, kind: 'uncaught exception', origin });
    check(
      host.errors().some(({ service, message }) => service === run.path && message.endsWith(cause.message)),
      'strays are named',
      run.path,
    );
    if (!isContained) check(!['starting', 'ready'].includes(host.state), 'strays stop the host', run.path);
    else if (isCurrent) check(ctx.signal.aborted, 'strays fail their run', run.path);
    else if (isOver)
      check(
        host.describe(run.path)?.state === successor && host.state === before,
        'late strays fail nothing',
        run.path,
      );
  }

  function defineLeaf(node, spec, inherited, isContained) {
    const own = [];
    const hooks = {
      liveness: node.diesAfter !== undefined && { interval: 20, failures: 2 },
      isAlive: ({ resource: run }) => !(clock.now() >= run.diesAt),
      startTimeout: DEADLINE,
      stopTimeout: DEADLINE,
      async onStart(ctx) {
        const { path } = ctx;
        const uses = [...inherited, ...Object.values(spec.needs)].map((need) => latestRun.get(need));
        const run = { path, uses, index: own.length, logged: logs.length, hooks: 0, ticks: 0, stops: 0 };
        check(!own.some(isBusy), 'no overlap', `two instances of ${path}`);
        for (const dep of Object.values(ctx.deps))
          check(!dep?.stops, 'no outliving', `${path} got a released resource`);
        own.push(run);
        latestRun.set(definition, run);
        runs.push(run);
        await act(
          run,
          node.start,
          run.index,
          () =>
            !logs
              .slice(run.logged)
              .some((line) => line.service === path && line.code === 'ERR_TIMEOUT' && line.phase === 'start'),
        );
        run.started = true;
        if (node.strayAfter !== undefined) sleep(node.strayAfter).then(() => stray(run, ctx, isContained));
        if (node.diesAfter !== undefined) {
          run.diesAt = clock.now() + node.diesAfter;
          sleep(node.diesAfter + 41).then(() => check(ctx.signal.aborted, 'the dead are failed', path));
        }
        if (node.failAfter !== undefined)
          sleep(node.failAfter).then(() => ctx.signal.aborted || ctx.fail(inject(path)));
        return run;
      },
      onReload: ({ resource }) => act(resource, node.reload, resource.index),
      onStop({ resource: run }) {
        for (const user of runs) {
          const outlives = user.uses.includes(run) && isBusy(user);
          check(!outlives, 'no outliving', `${user.path} outlives ${run.path}`);
        }
        run.stops++;
        return act(run, node.stop, run.index);
      },
    };
    async function tick({ resource: run, reschedule }) {
      check(!run.ticking, 'no overlap', `two ticks of ${run.path}`);
      run.ticking = true;
      if (run.ticks % 3 === 1) reschedule();
      await act(run, node.work, run.ticks++).finally(() => (run.ticking = false));
    }
    const serve = ({ resource: run, signal }) => aborted(signal).then(() => act(run, node.work, run.index));
    const definition = node.ticks
      ? tickService({ ...spec, ...hooks, tick, interval: 70, tickTimeout: 90, maxFailures: 2 })
      : service({ ...spec, ...hooks, serve });
    return definition;
  }

  function define(node, visible, inherited, isRoot = false, inContained = false) {
    const isContained = node.contain ?? inContained;
    const candidates = visible.filter((other) => node.optional || !other.optional);
    const picked =
      candidates.length > 0 ? node.needs.map((at) => candidates[at % candidates.length].definition) : [];
    const needs = Object.fromEntries(picked.map((need) => [need.name, need]));
    const entry = { optional: node.optional, ticks: node.ticks, children: [] };
    const spec = {
      name: `s${defined.push(entry)}`,
      needs,
      optional: node.optional && !isRoot,
      restart: node.restart,
      contain: node.contain,
    };
    for (const child of node.children ?? []) {
      entry.children.push(
        define(child, [...visible, ...entry.children], [...inherited, ...picked], false, isContained),
      );
    }
    const services = entry.children.map((child) => child.definition);
    const { sequential, stopTimeout } = node;
    entry.definition = node.children
      ? orchestrator({
          ...spec,
          sequential,
          stopTimeout,
          services: sequential ? services : services.reverse(),
        })
      : defineLeaf(node, spec, inherited, isContained);
    return entry;
  }

  const timers = new Set();
  const hostClock = {
    now: () => clock.now(),
    setTimeout(callback, ms) {
      const timer = clock.setTimeout(() => timers.delete(timer) && callback(), ms);
      timers.add(timer);
      return timer;
    },
    clearTimeout: (timer) => timers.delete(timer) && clock.clearTimeout(timer),
  };
  const top = define(root, [], [], true);
  const tree = plantTree(top.definition, { clock: hostClock, logger });
  const attribution = new Attribution();
  tree.tracer = attribution.tracer;
  const takeStray = handleStrays(tree);
  const host = hostTree(tree, { inspect: () => clock.stir() });

  const unsettled = new Set();
  function call(what, promise) {
    unsettled.add(what);
    const expected = (error) =>
      error instanceof AggregateError || ['ERR_STOPPED', 'ERR_INVALID_DEFINITION'].includes(error.code);
    promise
      .catch((error) => check(expected(error), 'always ends', error.stack))
      .then(() => unsettled.delete(what));
  }
  call('start', host.start());
  call(
    'done',
    host.done
      .then(() => new Promise(setImmediate))
      .then(() => check(timers.size === 0, 'no timer left', timers.size)),
  );

  for (const [index, { after, type, target, leaf }] of operations.entries()) {
    await clock.advance(after);
    const pick = (entries) => entries[target % entries.length];
    const what = `${type} ${index}`;
    if (type === 'force' || type === 'kill') forced = true;
    if (type === 'kill') host.actor.stop();
    if (type === 'stop' || type === 'force') call(what, host.stop({ force: type === 'force' }));
    if (type === 'reload') call(what, host.reload());
    if (type === 'restart') call(what, host.restart(pick(defined).definition));
    if (type === 'remove') call(what, host.remove(pick(top.children).definition));
    if (type === 'add') {
      top.children.push(define(leaf, top.children, [], false, root.contain));
      call(what, host.add(top.children.at(-1).definition));
    }
    const ticker = type === 'wake' && pick(defined.filter((entry) => entry.ticks));
    if (ticker) call(what, (async () => host.wake(ticker.definition))());
  }
  await clock.advance(lifetime);
  call('the last stop', host.stop());
  await clock.advance(100_000);
  attribution.close();

  check(unsettled.size === 0, 'always ends', [...unsettled]);
  for (const { path, started, stops } of runs)
    check(stops === (started ? 1 : 0), 'onStop once', `${stops} for ${path}`);
  for (const text of injected) {
    const reports = logs.filter(
      (line) => line.level === 50 && line.code === 'ERR_FAILED' && line.msg.includes(text),
    );
    check(reports.length === 1, 'each error once', `${reports.length} of ${text}`);
  }
  const counted = (code) => logs.filter((line) => line.code === code).length;
  const seen = {
    faults: injected.length,
    strays,
    deaths: logs.filter((line) => line.msg.includes('is not alive')).length,
    restarts: runs.filter((run) => run.index > 0).length,
    timeouts: counted('ERR_TIMEOUT'),
    limits: counted('ERR_RESTART_LIMIT'),
  };
  return { broken, seen };
}
