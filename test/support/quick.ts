/**
 * The set-up of `--mode quick`, which runs without a build. A test is skipped at the moment that it launches a
 * process, starts a thread or reads dist/, so no list of such tests has to be kept.
 */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { fileURLToPath } from 'node:url';
import workerThreads from 'node:worker_threads';
import { afterAll, beforeEach, onTestFinished } from 'vitest';

const dist = fileURLToPath(new URL('../../dist', import.meta.url));

let skipTest;
beforeEach(({ skip }) => {
  skipTest = skip;
  onTestFinished(() => {
    skipTest = undefined;
  });
});

/** `skip` throws, and the test counts as skipped even if a service catches that. */
function refuse(deed) {
  skipTest?.(`it ${deed}`);
  throw new Error(
    `This file ${deed} outside a test, which "npm run test:quick" does not allow. Add it to NOT_QUICK in test/vitest.config.ts.`,
  );
}

const restorers = [];
function guard(owner, name, deed, applies = () => true) {
  const original = owner[name];
  const trap =
    (proceed) =>
    (target, ...rest) => {
      if (applies(...rest.find(Array.isArray))) refuse(deed);
      return proceed(target, ...rest);
    };
  owner[name] = new Proxy(original, { apply: trap(Reflect.apply), construct: trap(Reflect.construct) });
  restorers.push(() => (owner[name] = original));
}

// Every asynchronous launch goes through this method.
guard(childProcess.ChildProcess.prototype, 'spawn', 'launches a process');
for (const name of ['spawnSync', 'execSync', 'execFileSync']) guard(childProcess, name, 'launches a process');
guard(workerThreads, 'Worker', 'starts a thread');
const isInDist = (path) => String(path).replace('file://', '').startsWith(dist);
for (const owner of [fs, fs.promises])
  for (const name of Object.keys(owner).filter((name) => /^(cp|readFile|readdir)(Sync)?$/.test(name)))
    guard(owner, name, 'reads the build', isInDist);
syncBuiltinESMExports();

// The next file runs in the same process, and this set-up with it.
afterAll(() => {
  for (const restore of restorers) restore();
  syncBuiltinESMExports();
});
