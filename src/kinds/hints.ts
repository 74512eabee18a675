/** What to try when a hook misses its deadline. */

const THENABLE =
  'A resource that has a then method is awaited as if it were a promise: return it inside an object.';

export function hintFor(
  waitingFor: readonly string[],
  { hasOnStop, gaveThenable }: { hasOnStop: boolean; gaveThenable: boolean },
): string | undefined {
  if (waitingFor.includes('onStart')) {
    if (gaveThenable)
      return `onStart returned an object with a then method, which never called back. ${THENABLE}`;
    // A template that names what it awaits has said all there is.
    return waitingFor.length > 1
      ? undefined
      : `Work that goes on until the stop belongs in serve, not in onStart. ${THENABLE}`;
  }
  if (waitingFor.includes('serve')) {
    const trap = hasOnStop ? 'onStop runs only after serve has ended, so it cannot be what ends serve. ' : '';
    return `${trap}Make serve return when ctx.signal aborts, as with signal.addEventListener('abort', () => worker.close()).`;
  }
  const hook = waitingFor.find((label) => ['tick', 'onReload', 'onMessage', 'onOpen'].includes(label));
  return hook && `Pass ctx.signal to what ${hook} awaits.`;
}
