import { loadPackage } from '../base/process/own-files.ts';

/** Calls `stop` when this is a worker of `node:cluster` and its primary lets it go, or dies. Returns the undo. */
export function onClusterDisconnect(stop: () => void): () => void {
  // Only a forked process can be a worker, and others need not load the module.
  const cluster: typeof import('node:cluster').default | undefined =
    process.send && loadPackage('run()', 'node:cluster');
  const worker = cluster?.worker;
  if (!worker) return () => {};

  function onDisconnect(): void {
    // Without this, Node exits on the spot when the primary has died.
    if (worker) worker.exitedAfterDisconnect = true;
    stop();
  }

  // The event comes only once every connection has closed, which a WebSocket does not do before our stop.
  function onInternalMessage({ cmd, act }: { cmd?: string; act?: string }): void {
    if (cmd === 'NODE_CLUSTER' && act === 'disconnect') stop();
  }

  const emitter: NodeJS.EventEmitter = process;
  emitter.prependListener('disconnect', onDisconnect).on('internalMessage', onInternalMessage);
  if (!process.connected) stop();
  return () => void emitter.off('disconnect', onDisconnect).off('internalMessage', onInternalMessage);
}
