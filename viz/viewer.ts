import type { WebSocket } from 'ws';

/** With more than this unsent, a viewer is sent nothing. It gets the state of things once it reads again. */
const MAX_UNSENT_BYTES = 1024 * 1024;

/** How often viewers are brought up to date, in ms. */
const BEAT = 100;

export const isStalled = (socket: WebSocket): boolean => socket.bufferedAmount > MAX_UNSENT_BYTES;

/** Calls `update` now and then on every beat, until the viewer has gone. */
export function everyBeat(socket: WebSocket, update: () => void): void {
  const timer = setInterval(update, BEAT).unref();
  socket.once('close', () => clearInterval(timer));
  update();
}
