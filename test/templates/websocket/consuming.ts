import { on, once } from 'node:events';
import { createServer } from 'node:http';
import { webSocketService } from 'statehost/websocket';
import { expect, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { scene } from '../../support/hosts.ts';
import { listen } from '../../support/network.ts';

export async function peer(options = {}) {
  const server = createServer();
  const sockets = new WebSocketServer({ server, ...options });
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate();
  });
  const arrivals = on(sockets, 'connection');
  const accept = async () => {
    const [socket, request] = (await arrivals.next()).value;
    return Object.assign(socket, { request });
  };
  return { sockets, accept, url: `ws://127.0.0.1:${await listen(server)}` };
}

/** A started consumer, on real sockets and a simulated clock. */
export async function consuming(spec) {
  const stage = scene();
  const running = stage.host(
    webSocketService({ name: 'feed', onMessage: (data) => void stage.journal.push(data), ...spec }),
  );
  onTestFinished(async () => void (await running.stop({ force: true })));
  await running.start();
  const substate = () => running.actor.getSnapshot().value.ready;
  return { ...stage, running, substate, reaches: (name) => expect.poll(substate).toBe(name) };
}

/** Resolves once the other end has read all that was sent before. */
export const roundTrip = (socket) => [once(socket, 'pong'), socket.ping()][0];
