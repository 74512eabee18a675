import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { compare, reportRatio, sibling, time } from './measure.mjs';

const untilReady =
  (...args) =>
  async () => {
    let child;
    const took = await time(() => {
      child = spawn(process.execPath, args);
      return new Promise((resolve, reject) => {
        child.stdout.on('data', (data) => data.includes('ready in') && resolve());
        child.on('close', () => reject(new Error(`${args} ended before it was ready`)));
      });
    });
    await Promise.all([once(child, 'close'), child.kill('SIGKILL')]);
    return took;
  };

const launches = await compare(
  {
    cli: untilReady(sibling('../../dist/src/cli/main.js'), 'run', sibling('launch/app.mjs')),
    script: untilReady(sibling('launch/script.mjs')),
    imports: untilReady(sibling('launch/imports.mjs')),
  },
  41,
);
reportRatio('launch to ready, statehost run / imports alone', launches, 'cli', 'imports', { atMost: 1.3 });
reportRatio('launch to ready, run() in a script / imports alone', launches, 'script', 'imports', {
  atMost: 1.3,
});
