// The consumer's feed: numbered messages, from after the number that a connection first sends.
import { once } from 'node:events';
import { WebSocketServer } from 'ws';

export async function openFeed() {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  const feed = {
    url: `ws://127.0.0.1:${server.address().port}`,
    /** The latest subscriber: `{ socket, from, silence }`. */
    current: undefined,
    close() {
      for (const socket of server.clients) socket.terminate();
      server.close();
    },
  };
  server.on('connection', (socket) => {
    socket.on('error', () => {});
    socket.once('message', (data) => {
      const from = Number(data);
      let sequence = from;
      const timer = setInterval(() => socket.send(JSON.stringify({ sequence: ++sequence })), 10);
      const silence = () => clearInterval(timer);
      socket.on('close', silence);
      feed.current = { socket, from, silence };
    });
  });
  return feed;
}
