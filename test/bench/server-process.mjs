import { fork } from 'node:child_process';
import { once } from 'node:events';

/** Starts a server that sends its port, and then answers each message with its `process.cpuUsage()`. */
export async function startServer(file, args) {
  const child = fork(file, args);
  const port = await new Promise((resolve, reject) => {
    child.once('message', resolve).once('exit', () => reject(new Error(`The server ${args} did not start.`)));
  });
  async function cpuTime() {
    child.send('how much');
    const [{ user, system }] = await once(child, 'message');
    return user + system;
  }
  return {
    port,
    /** In µs. */
    cpuTimeOf: async (task) => -(await cpuTime()) + (await task().then(cpuTime)),
    stop: () => once(child, 'exit', child.disconnect()),
  };
}
