import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP proxy to a loopback port, whose connections can be cut, or left open with nothing getting through. */
export async function openProxy(target) {
  const sockets = new Set();
  let mode = 'open';
  const server = createServer((client) => {
    if (mode === 'cut') return client.destroy();
    const upstream = connect(target, '127.0.0.1');
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.on('data', (data) => mode === 'open' && to.write(data)).on('error', () => {});
      from.on('close', () => sockets.delete(from) && mode === 'open' && to.end());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function switchTo(next) {
    mode = next;
    if (mode !== 'black hole') for (const socket of sockets) socket.destroy();
  }
  return {
    port: server.address().port,
    cut: () => switchTo('cut'),
    blackHole: () => switchTo('black hole'),
    restore: () => switchTo('open'),
    close() {
      switchTo('cut');
      server.close();
    },
  };
}
