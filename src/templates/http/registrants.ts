import type { HostView, StartContext } from '../../public.ts';

/**
 * Follows those that need the server behind `ctx` until each is ready, or will not be soon. Returns whether
 * more may be about to be registered.
 */
export function awaitRegistrants(ctx: StartContext): () => boolean {
  const { host } = ctx;
  const expected = new Set(host.describe(ctx.path)?.neededBy);

  function dropTheLate(): void {
    for (const path of expected) if (isLate(host, path)) expected.delete(path);
  }

  dropTheLate();
  ctx.defer(
    host.subscribe(({ type, service }) => {
      if (type === 'ready' || (type === 'backoff' && !host.describe(service)?.required))
        expected.delete(service);
      else if (type === 'abandoned' || type === 'removed' || type === 'standby') dropTheLate();
    }),
  );
  return () => expected.size > 0 || host.state === 'starting';
}

/** Nothing waits for the restart of an optional service, or for one that is kept from running. */
function isLate(host: HostView, path: string): boolean {
  const registrant = host.describe(path);
  return (
    !registrant ||
    (!registrant.required && registrant.detail === 'restarting') ||
    Boolean(registrant.blockedBy)
  );
}
