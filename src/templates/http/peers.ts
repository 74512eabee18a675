/** Running a registrant's code for one WebSocket peer. That service's `onStop` waits until the peer has gone. */
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { attempt } from '../../base/async/promises.ts';
import { refuseUpgrade } from '../../net/replies.ts';
import { UPGRADED_SOCKET } from './draining/drain.ts';
import { endingOfUpgrade } from './draining/endings.ts';
import type { Limits } from './limits.ts';
import type { Registration } from './registry.ts';
import { isCausedByAbort } from './service-run.ts';
import type { Protocol, UpgradeHandler } from './types.ts';

export type AgreedProtocol = Registration<{ protocol: Protocol; version: number }>;

export function servePeer(
  { run, value: { protocol, version } }: AgreedProtocol,
  socket: WebSocket,
  request: IncomingMessage,
): void {
  const controller = new AbortController();
  const { signal } = controller;
  const abort = run.ctx.bind(() => controller.abort());
  run.bindEvents(socket);
  const listeners = [
    run.stopping.on(() => {
      abort();
      socket.close(1001, 'The service is stopping');
    }),
    run.stopped.on(() => socket.terminate()),
  ];
  const closed = new Promise((resolve) => socket.once('close', resolve)).then(abort);
  const returned = attempt(() =>
    run.ctx.call('protocol', () => protocol.run(socket, { version, signal, request })),
  ).catch((error) => {
    if (isCausedByAbort(signal, error)) return;
    run.ctx.report(error);
    socket.close(1011, 'Internal error');
  });
  const over = Promise.all([closed, returned]).then(() => {
    for (const forget of listeners) forget();
  });
  run.ctx.waitUntil(over, `a peer of ${protocol.name}`);
}

/** The handshake is the handler's to answer. */
export function serveUpgrade(
  { run, value: handler }: Registration<UpgradeHandler>,
  request: IncomingMessage,
  socket: Socket,
  head: Buffer,
  limits: Limits,
): void {
  const before = socket.bytesWritten;
  run.bindEvents(request);
  run.bindEvents(socket);
  const listeners = [
    run.drain.add(endingOfUpgrade(limits, request, socket)),
    run.stopped.on(() => socket.destroy()),
  ];
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const returned = attempt(() => run.ctx.call('upgrade', () => handler(request, socket, head))).catch(
    (error) => {
      run.ctx.report(error);
      if (socket.bytesWritten === before) refuseUpgrade(socket, 500, 'Internal server error.');
      else socket.destroy();
    },
  );
  const over = Promise.all([closed, returned]).then(() => {
    for (const forget of listeners) forget();
  });
  run.ctx.waitUntil(over, UPGRADED_SOCKET);
}
