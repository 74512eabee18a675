import { describe, expect, it } from 'vitest';
import { launch, project, runSource } from '../support/programs.ts';

/** A service whose stop says so, then waits for a line on stdin. */
const gated = `
  import { once } from 'node:events';
  export default service({
    name: 'app',
    onStart: ({ defer }) => defer(({ force }) => console.log('released, force', force)),
    onReload: () => console.log('onReload'),
    onStop: () => (console.log('onStop'), once(process.stdin, 'data')),
  });`;

const script = (source) =>
  launch(['main.mjs'], {
    cwd: project({ 'main.mjs': `import { run, service, tickService } from 'statehost';\n${source}` }),
  });

describe('signals', () => {
  it.each(['SIGINT', 'SIGTERM'])('stops gracefully on %s and exits 0', async (signal) => {
    const program = runSource(gated);
    await program.ready();
    program.child.kill(signal);
    program.child.stdin.write('go\n');
    expect(await program.exited).toBe(0);
    expect(program.stdout).toContain('released, force false');
  });

  it.each([
    ['20 ms apart', "setTimeout(() => process.kill(process.pid, 'SIGINT'), 20);"],
    [
      'close together, when a busy stop delays the second',
      "process.kill(process.pid, 'SIGINT'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);",
    ],
  ])('takes two SIGINTs %s for one graceful stop', async (_, again) => {
    const program = runSource(`
      import { once } from 'node:events';
      export default service({
        name: 'app',
        async onStop(ctx) {
          const second = once(process, 'SIGINT');
          ${again}
          await second;
          console.log('force', ctx.force);
        },
      });`);
    await program.ready();
    program.child.kill('SIGINT');
    expect(await program.exited).toBe(0);
    expect(program.stdout.match(/^force .*/gm)).toEqual(['force false']);
  });

  it.each([
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ])('forces on a later %s and exits %i', async (signal, code) => {
    const program = runSource(gated);
    await program.ready();
    const insisting = setInterval(() => program.child.kill(signal), 100);
    expect(await program.exited.finally(() => clearInterval(insisting))).toBe(code);
    expect(program.stdout).toContain('released, force true');
    const at = (text) => program.logs.find((line) => line.msg.includes(text)).time;
    expect(at('forcing') - at('received')).toBeGreaterThanOrEqual(490);
  });

  it('reloads on SIGHUP', async () => {
    const program = runSource(gated);
    await program.ready();
    program.child.kill('SIGHUP');
    await program.says('"reloaded"');
    expect(program.stdout).toContain('onReload');
  });
});

describe('ending', () => {
  it('cleans up, then exits 20, on shutdown(20), despite a stray handle', async () => {
    const program = runSource(`
      setInterval(() => {}, 1000);
      const db = service({ name: 'db', onStop: () => console.log('closed') });
      const job = tickService({ name: 'job', needs: { db }, tick: ({ shutdown }) => shutdown(20) });
      export default orchestrator({ name: 'app', services: [db, job] });`);
    expect(await program.exited).toBe(20);
    expect(program.stdout).toContain('closed');
  });

  it.each([
    ['an uncaught exception', "setImmediate(() => { throw new Error('stray'); })"],
    ['an unhandled rejection', "Promise.reject(new Error('stray'))"],
  ])('stops in order on %s and exits 1', async (_, crash) => {
    const program = runSource(`
      const onStop = ({ path }) => console.log('closed', path);
      const db = service({ name: 'db', onStop });
      const api = service({ name: 'api', needs: { db }, onStart() { ${crash}; }, onStop });
      export default orchestrator({ name: 'app', services: [db, api] });`);
    expect(await program.exited).toBe(1);
    expect(program.stdout.match(/^closed .*/gm)).toEqual(['closed app/api', 'closed app/db']);
    expect(program.logs.at(-1).stack).toMatch(/Error: stray\n.*app\.mjs/);
  });

  it.each(['log.info', 'console.log'])(
    'delivers the last line after 100 KB through %s and a failure',
    async (write) => {
      const program = runSource(`
      export default service({ name: 'app', onStart({ log }) {
        for (let n = 0; n < 5000; n++) ${write}('line ' + n + 'x'.repeat(100));
        throw new Error('the end');
      } });`);
      expect(await program.exited).toBe(1);
      expect(program.stdout.match(/line \d+x{100}/g)).toHaveLength(5000);
      expect(program.logs.at(-1).msg).toContain('app failed to start: the end');
    },
  );

  it('stops cleanly when stdout has been closed', async () => {
    const program = runSource(`
      export default service({ name: 'app', async onStop({ log }) {
        for (let n = 0; n < 100; n++) {
          log.info('x'.repeat(2000));
          await new Promise((resolve) => process.stdout.write('x', resolve));
        }
        console.error('closed');
      } });`);
    await program.ready();
    program.child.stdout.destroy();
    program.child.kill('SIGTERM');
    expect(await program.exited).toBe(0);
    expect(program.stderr).toBe('closed\n');
  });
});

describe('from code', () => {
  it('leaves no listener or timer after twenty hosts', async () => {
    const program = script(`
      const events = ['SIGINT', 'SIGTERM', 'SIGHUP', 'uncaughtException', 'unhandledRejection', 'exit'];
      const census = () => JSON.stringify([
        events.map((event) => process.listenerCount(event)),
        process.stdout.listenerCount('error'),
        process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout'),
      ]);
      console.error(census());
      for (let n = 0; n < 20; n++) {
        const tick = ({ shutdown }) => (n % 2 ? shutdown() : process.kill(process.pid, 'SIGTERM'));
        await run(tickService({ name: 'app', tick }), { exit: false });
      }
      console.error(census());`);
    expect(await program.exited).toBe(0);
    const [before, after] = program.stderr.split('\n');
    expect(after).toBe(before);
    expect(program.stdout.match(/stopped in/g)).toHaveLength(20);
  });

  it('leaves signals and crashes alone when told to', async () => {
    const program = script(`await run(service({ name: 'app' }), { signals: false });`);
    await program.ready();
    program.child.kill('SIGTERM');
    expect(await program.exited).toBe('SIGTERM');

    const crashing = script(
      `await run(service({ name: 'app', onStart() { Promise.reject(new Error('raw')); } }), { crashes: false });`,
    );
    expect(await crashing.exited).toBe(1);
    expect(crashing.stderr).toContain('Error: raw');
  });

  it('exits 2 for a tree that cannot run', async () => {
    const program = script(`await run(service({ name: 'app', needs: { db: service({ name: 'db' }) } }));`);
    expect(await program.exited).toBe(2);
    expect(program.stderr).toBe('statehost: app needs "db". Put both in the services of an orchestrator.\n');
  });

  it('loads no heavy package but xstate and pino, and touches nothing, on import', async () => {
    const hooks = `export const resolve = (name, context, next) => (/^[a-z@][^:]*$/.test(name) && process._rawDebug(name), next(name, context));`;
    const cwd = project({
      'hooks.mjs': hooks,
      'main.mjs': `
        import { register } from 'node:module';
        register('./hooks.mjs', import.meta.url);
        const before = process.eventNames().length;
        await import('statehost');
        console.log(process.eventNames().length - before);`,
    });
    const program = launch(['--no-deprecation', 'main.mjs'], { cwd });
    await program.exited;
    expect([...new Set(program.stderr.trim().split('\n'))].sort()).toEqual([
      'ms',
      'pino',
      'statehost',
      'xstate',
    ]);
    expect(program.stdout).toBe('0\n');
  });
});
