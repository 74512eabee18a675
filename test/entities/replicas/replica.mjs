// Runs app.mjs under `statehost run`, and calls it.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { PATIENCE } from '../../soak/patience.mjs';

const sibling = (name) => fileURLToPath(new URL(name, import.meta.url));
const CLI = sibling('../../../dist/src/cli/main.js');

const coded = (code, message) => Object.assign(new Error(message), { code });

/** `onNews` gets each message that is not an answer, and `onEnd` the exit code or signal with the last output. */
export function launch(env, { onNews, onEnd }) {
  const child = fork(CLI, ['run', sibling('app.mjs'), '--log-level', 'warn'], {
    env: { ...process.env, ...env },
    execArgv: [],
    silent: true,
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (data) => (output = (output + data).slice(-4000)));

  let calls = 0;
  const replica = {
    pid: child.pid,
    isReady: false,
    /** Its exit code or signal, once it has ended. */
    ending: undefined,
    /** The calls that have no answer yet. */
    pending: new Map(),
    kill: (signal) => child.kill(signal),
    call(method, ...args) {
      let backstop;
      return new Promise((resolve, reject) => {
        if (!replica.isReady) return reject(coded('DOWN', 'the replica is not running'));
        backstop = setTimeout(() => reject(new Error(`${method}() got no answer`)), PATIENCE);
        replica.pending.set(++calls, { resolve, reject });
        child.send({ call: calls, method, args }, () => {});
      }).finally(() => clearTimeout(backstop));
    },
    ended: once(child, 'close').then(([code, signal]) => {
      Object.assign(replica, { isReady: false, ending: signal ?? code });
      for (const { reject } of replica.pending.values()) reject(coded('LOST', 'the replica has ended'));
      onEnd(replica.ending, output);
    }),
  };
  child.on('message', ({ call, result, error, isReady, ...news }) => {
    if (isReady) replica.isReady = true;
    if (!call) return onNews(news);
    const { resolve, reject } = replica.pending.get(call);
    replica.pending.delete(call);
    if (error) reject(coded(error.code, error.message));
    else resolve(result);
  });
  return replica;
}
