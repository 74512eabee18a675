import type { ServiceView, Span } from '../model.ts';
import type { Services } from './services.ts';

export type Phase = 'start' | 'stop';

/** A service's part in the host's start-up or shutdown. */
export function spanOf(services: Services, service: ServiceView, phase: Phase): Span | undefined {
  const whole = services.root?.[phase];
  const span = service[phase];
  if (!whole || !span || (span.to ?? Infinity) < whole.from) return undefined;
  return { from: Math.max(span.from, whole.from), to: span.to };
}

/** The chain that decides how long it all takes: the service that ended last, and whom each waited for longest. */
export function criticalPath(services: Services, phase: Phase): ServiceView[] {
  const waitsFor = waits(services, phase);
  const path = new Set<ServiceView>();
  const endOf = (service: ServiceView): number => spanOf(services, service, phase)?.to ?? Infinity;

  function latest(candidates: ServiceView[]): ServiceView | undefined {
    let found: ServiceView | undefined;
    for (const candidate of candidates) {
      if (path.has(candidate) || !spanOf(services, candidate, phase)) continue;
      if (!found || endOf(candidate) > endOf(found)) found = candidate;
    }
    return found;
  }

  for (let step = latest(services.leaves); step; ) {
    path.add(step);
    const awaited = services.lineage(step.path).flatMap(({ path }) => waitsFor.get(path) ?? []);
    step = latest(awaited.flatMap((service) => services.leavesOf(service)));
  }
  return [...path].reverse();
}

/** A start waits for needs and for the one before in a sequence. A stop waits the other way round. */
function waits(services: Services, phase: Phase): Map<string, ServiceView[]> {
  const waitsFor = new Map<string, ServiceView[]>();
  function order(earlier: ServiceView | undefined, later: ServiceView): void {
    if (!earlier) return;
    const [waiter, awaited] = phase === 'start' ? [later, earlier] : [earlier, later];
    if (!waitsFor.get(waiter.path)?.push(awaited)) waitsFor.set(waiter.path, [awaited]);
  }
  for (const service of services.byPath.values()) {
    for (const need of service.needs) order(services.byPath.get(need), service);
    const sequence = service.sequential ? services.childrenOf(service.path) : [];
    for (const [index, child] of sequence.entries()) order(sequence[index - 1], child);
  }
  return waitsFor;
}
