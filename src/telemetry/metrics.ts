import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { STATES } from '../../machines/lifecycle.ts';
import { stateOf } from '../host/health.ts';
import type { Tree } from '../tree/tree.ts';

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

/** A registry of its own for each tree, so that two hosts in one process do not clash. */
export function createMetrics(tree: Tree): Registry {
  const registry = Registry.merge([nodeRegistry()]);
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
      for (const member of tree.root.visible()) {
        for (const state of STATES)
          this.set({ service: member.path, state }, Number(state === stateOf(member)));
      }
    },
  });
  new Counter({
    ...metric('service_restarts_total', 'Restarts of a service'),
    collect() {
      this.reset();
      for (const { path, outer } of tree.root.visible()) this.inc({ service: path }, outer.restarts);
    },
  });
  const errors = new Counter(
    metric('service_errors_total', 'Errors of a service, recovered ones too', 'phase'),
  );
  const starts = new Gauge(metric('service_start_duration_seconds', 'How long the last start took'));
  const stops = new Gauge(metric('service_stop_duration_seconds', 'How long the last stop took'));
  const ticks = new Histogram({
    ...metric('service_tick_duration_seconds', 'How long ticks take'),
    buckets: [0.001, 0.01, 0.1, 0.5, 1, 5, 15, 60],
  });

  tree.subscribe((event) => {
    const { member } = event;
    if (event.type === 'removed') {
      for (const { path: service } of member.walk()) {
        for (const series of [starts, stops, ticks]) series.remove({ service });
        for (const phase of PHASES) errors.remove({ service, phase });
      }
    }
    // An abandoned hook can still report after its service has been removed.
    if (tree.members.get(member.service) !== member) return;
    const service = member.path;
    if (event.type === 'error') errors.inc({ service, phase: event.error.phase });
    if (event.type === 'tick') ticks.observe({ service }, event.took / 1000);
    if (member.blueprint.wraps) return;
    if (event.type === 'ready') starts.set({ service }, event.took / 1000);
    if (event.type === 'stopped') stops.set({ service }, event.took / 1000);
  });
  return registry;
}
