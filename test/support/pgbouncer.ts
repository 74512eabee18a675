import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { freePort } from './free-port.ts';
import { queryAt, unprivileged } from './postgres.ts';
import { folderWith } from './programs.ts';

/** The system's PgBouncer in front of the database `name`, until the test ends. `settings` are lines of its ini file. */
export async function startPgBouncer(serverPort, name, settings) {
  const port = await freePort();
  const cwd = folderWith({
    'users.txt': '"test" ""\n',
    'pgbouncer.ini': `[databases]\n${name} = host=127.0.0.1 port=${serverPort}\n[pgbouncer]
listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users.txt
admin_users = test\n${settings.join('\n')}\n`,
  });
  chmodSync(cwd, 0o755);
  // Debian puts it where only root's PATH looks.
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('pgbouncer', ['pgbouncer.ini'], { ...unprivileged, cwd, env });
  const closed = once(child, 'close');
  onTestFinished(async () => void (await [closed, child.kill('SIGKILL')][0]));
  let log = '';
  await new Promise((resolve, reject) => {
    closed.then(() => reject(new Error(log)), reject);
    child.stderr.on('data', (data) => {
      log += data;
      if (log.includes('process up')) resolve();
    });
  });
  const at = (path) => `postgres://test@127.0.0.1:${port}/${path}`;
  return { url: at(name), admin: (command) => queryAt(at('pgbouncer'), command) };
}
