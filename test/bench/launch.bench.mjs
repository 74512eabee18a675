import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { compare, reportRatio, sibling, time } from './measure.mjs';

async function launch(args, linger = 0) {
  let child;
  const took = await time(() => {
    child = spawn(process.execPath, args);
    return new Promise((resolve, reject) => {
      child.stdout.on('data', (data) => data.includes('ready in') && resolve());
      child.on('close', () => reject(new Error(`${args} ended before it was ready`)));
    });
  });
  if (linger > 0) await sleep(linger);
  await Promise.all([once(child, 'close'), child.kill('SIGKILL')]);
  return took;
}

const cli = (file, ...flags) => [sibling('../../dist/src/cli/main.js'), 'run', sibling(file), ...flags];

// The first launch, with time for tsx to write its cache.
await launch(cli('launch/app.ts'), 500);

const launches = await compare(
  {
    cli: () => launch(cli('launch/app.mjs')),
    flag: () => launch(cli('launch/app.mjs', '--log-level', 'info')),
    script: () => launch([sibling('launch/script.mjs')]),
    imports: () => launch([sibling('launch/imports.mjs')]),
    typescript: () => launch(cli('launch/app.ts')),
    thread: () => launch(cli('launch/hooked.mjs')),
  },
  41,
);
reportRatio('launch to ready, statehost run / imports alone', launches, 'cli', 'imports', { atMost: 1.25 });
reportRatio('the same with a flag', launches, 'flag', 'imports');
reportRatio('launch to ready, run() in a script / imports alone', launches, 'script', 'imports', {
  atMost: 1.25,
});
reportRatio('a second launch of a .ts program / the same as .mjs', launches, 'typescript', 'cli', {
  atMost: 1.6,
});
reportRatio('the .mjs program behind an empty loader thread / without', launches, 'thread', 'cli');
