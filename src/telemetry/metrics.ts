import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { HostEvent, HostView, ServiceInfo } from '../public.ts';
import { programRegistries, scrape } from './registries.ts';

const STATES = ['starting', 'ready', 'stopping', 'stopped'];
const PHASES = ['start', 'serve', 'tick', 'reload', 'stop'];

let nodeMetrics: Registry | undefined;

/** One set for the process, as their observers cannot be stopped. */
function nodeRegistry(): Registry {
  if (!nodeMetrics) {
    nodeMetrics = new Registry();
    collectDefaultMetrics({ register: nodeMetrics });
  }
  return nodeMetrics;
}

/** A registry of its own for each host, so that two hosts in one process do not clash. */
export function createMetrics(host: HostView): Pick<Registry, 'contentType' | 'metrics'> {
  const registry = new Registry();
  const metric = (name: string, help: string, ...labels: string[]) => ({
    name: `statehost_${name}`,
    help,
    labelNames: ['service', ...labels],
    registers: [registry],
  });

  new Gauge({
    ...metric('service_state', '1 for the state that a service is in, 0 for the others', 'state'),
    collect() {
      this.reset();
      for (const info of everyService(host)) {
        for (const state of STATES) this.set({ service: info.path, state }, Number(state === info.state));
      }
    },
  });
  new Counter({
    ...metric('service_restarts_total', 'Restarts of a service'),
    collect() {
      this.reset();
      for (const { path, restarts } of everyService(host)) this.inc({ service: path }, restarts);
    },
  });
  const errors = new Counter(
    metric('service_errors_total', 'Errors of a service, recovered ones too', 'phase'),
  );
  const missed = new Counter({
    ...metric('service_missed_slots_total', 'Cron slots that catchUp gave up'),
    collect() {
      // increase() cannot see a rise from a series that was not there, and a standby does not show that it ticks.
      for (const { path } of everyService(host)) this.inc({ service: path }, 0);
    },
  });
  const starts = new Gauge(metric('service_start_duration_seconds', 'How long the last start took'));
  const stops = new Gauge(metric('service_stop_duration_seconds', 'How long the last stop took'));
  const ticks = new Histogram({
    ...metric('service_tick_duration_seconds', 'How long ticks take'),
    buckets: [0.001, 0.01, 0.1, 0.5, 1, 5, 15, 60],
  });
  const stalls = new Histogram({
    ...metric(
      'service_stall_duration_seconds',
      'How long a service blocked the event loop, if for over stallTimeout',
    ),
    buckets: [0.1, 0.5, 1, 5, 15, 60],
  });

  const entityEvents = new Counter(metric('entity_events_total', 'Events that this replica has committed'));
  const conflicts = new Counter(metric('entity_conflicts_total', 'Writes that were lost to another replica'));
  const failing = new Gauge(metric('entities_failing', 'Entities that are failing now, on any replica'));
  const timerDelays = new Histogram({
    ...metric('entity_timer_delay_seconds', 'How late the timers of entities fire'),
    buckets: [0.01, 0.1, 0.5, 1, 5, 15, 60, 600, 3600],
  });
  /** One entry for each entity service in the tree that has reported. */
  const haveEntities = new Set<string>();

  function countEntities(event: HostEvent & { type: 'entities' }, { state }: ServiceInfo): void {
    const { service } = event;
    if (!haveEntities.has(service)) timerDelays.zero({ service });
    haveEntities.add(service);
    entityEvents.inc({ service }, event.events);
    conflicts.inc({ service }, event.conflicts);
    for (const delay of event.timerDelaysMs) timerDelays.observe({ service }, delay / 1000);
    if (state !== 'stopped') failing.set({ service }, event.failing);
  }

  /** In seconds since the epoch. One entry for each tick service in the tree. */
  const successes = new Map<string, number>();
  new Gauge({
    ...metric('service_tick_last_success_timestamp_seconds', 'When a tick last ended well, or 0 if none has'),
    collect() {
      this.reset();
      for (const { path, lastTick, nextTickAt, detail } of everyService(host)) {
        // An alert cannot fire on a series that is not there.
        if (
          successes.has(path) ||
          lastTick ||
          nextTickAt !== undefined ||
          detail === 'ticking' ||
          detail === 'overdue'
        )
          this.set({ service: path }, successes.get(path) ?? 0);
      }
    },
  });

  host.subscribe((event) => {
    const { service } = event;
    if (event.type === 'removed') {
      for (const series of [missed, starts, stops, ticks, stalls]) series.remove({ service });
      for (const phase of PHASES) errors.remove({ service, phase });
      for (const series of [entityEvents, conflicts, failing, timerDelays]) series.remove({ service });
      successes.delete(service);
      haveEntities.delete(service);
    }
    // Other replicas go on, so the last count would keep an alert firing.
    if (event.type === 'stopped') failing.remove({ service });
    if (event.type === 'ready') starts.set({ service }, event.durationMs / 1000);
    if (event.type === 'stopped') stops.set({ service }, event.durationMs / 1000);
    // An abandoned hook can still report after its service has been removed.
    const info = host.describe(service);
    if (!info) return;
    if (event.type === 'entities') countEntities(event, info);
    if (event.type === 'missed') missed.inc({ service }, event.slots);
    if (event.type === 'error') errors.inc({ service, phase: event.error.phase });
    if (event.type === 'stall') stalls.observe({ service }, event.durationMs / 1000);
    if (event.type === 'tick') ticks.observe({ service }, event.durationMs / 1000);
    // A tick that a stop has aborted has no error either.
    if (event.type === 'tick' && !event.error && info.state === 'ready')
      successes.set(service, event.at / 1000);
  });
  const defaults = nodeRegistry();
  return {
    contentType: registry.contentType,
    // The program's before Node's defaults, which it may collect with labels of its own.
    metrics: () => scrape([registry, ...programRegistries(), defaults]),
  };
}

function everyService(host: HostView, info = host.describe()): ServiceInfo[] {
  const children = info.services?.flatMap((path) => host.describe(path) ?? []) ?? [];
  return [info, ...children.flatMap((child) => everyService(host, child))];
}
