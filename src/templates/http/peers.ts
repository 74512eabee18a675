/** Running a registrant's code for one WebSocket peer. The owner's `onStop` waits until the peer has gone. */
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { attempt } from '../../base/work.ts';
import { refuseUpgrade } from '../../net/replies.ts';
import { UPGRADED_SOCKET } from './draining/drain.ts';
import { endingOfUpgrade } from './draining/endings.ts';
import type { Limits } from './limits.ts';
import type { Registration } from './registry.ts';
import { isAbortEcho } from './service-run.ts';
import type { Protocol, UpgradeHandler } from './types.ts';

export type Agreed = Registration<{ protocol: Protocol; version: number }>;

export function servePeer(
  { owner, value: { protocol, version } }: Agreed,
  socket: WebSocket,
  request: IncomingMessage,
): void {
  const controller = new AbortController();
  const { signal } = controller;
  const abort = owner.ctx.bind(() => controller.abort());
  owner.adopt(socket);
  const listeners = [
    owner.stopping.on(() => {
      abort();
      socket.close(1001, 'The service is stopping');
    }),
    owner.stopped.on(() => socket.terminate()),
  ];
  const closed = new Promise((resolve) => socket.once('close', resolve)).then(abort);
  const returned = attempt(() =>
    owner.ctx.call('protocol', () => protocol.run(socket, { version, signal, request })),
  ).catch((error) => {
    if (isAbortEcho(signal, error)) return;
    owner.ctx.report(error);
    socket.close(1011, 'Internal error');
  });
  const over = Promise.all([closed, returned]).then(() => {
    for (const forget of listeners) forget();
  });
  owner.ctx.waitUntil(over, `a peer of ${protocol.name}`);
}

/** The handshake is the handler's to answer. */
export function serveUpgrade(
  { owner, value: handler }: Registration<UpgradeHandler>,
  request: IncomingMessage,
  socket: Socket,
  head: Buffer,
  limits: Limits,
): void {
  const before = socket.bytesWritten;
  owner.adopt(request);
  owner.adopt(socket);
  const listeners = [
    owner.drain.add(endingOfUpgrade(limits, request, socket)),
    owner.stopped.on(() => socket.destroy()),
  ];
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const returned = attempt(() => owner.ctx.call('upgrade', () => handler(request, socket, head))).catch(
    (error) => {
      owner.ctx.report(error);
      if (socket.bytesWritten === before) refuseUpgrade(socket, 500, 'Internal server error.');
      else socket.destroy();
    },
  );
  const over = Promise.all([closed, returned]).then(() => {
    for (const forget of listeners) forget();
  });
  owner.ctx.waitUntil(over, UPGRADED_SOCKET);
}
