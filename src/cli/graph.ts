import type { AnyStateMachine } from 'xstate';
import type { Chart } from '../../viz/chart.ts';
import { graphToDot, graphToMermaid } from '../../viz/graph-export.ts';
import { toMermaid, toStatelyJson } from '../../viz/index.ts';
import { invalid, listSome } from '../base/errors.ts';
import { createTree } from '../host/host.ts';
import { toNode } from '../inspector/views.ts';
import type { Member } from '../tree/member.ts';
import { findByName } from '../tree/only.ts';
import type { AnyService } from '../tree/types.ts';

export interface GraphFlags {
  format: 'mermaid' | 'dot' | 'json';
  machine?: string;
}

const toJson = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** The service graph, or one service's chart. Nothing is started. */
export function drawGraph(root: AnyService, { format, machine }: GraphFlags): string {
  const top = createTree(root, { logger: false }).root;
  if (machine === undefined) {
    const services = top.visible().map(toNode);
    if (format === 'json') return toJson({ services });
    return format === 'dot' ? graphToDot(services) : graphToMermaid(services);
  }

  if (format === 'dot') throw invalid('A chart is printed as mermaid or json, not dot.');
  const chart = findChart(top, machine);
  return format === 'json' ? toJson(toStatelyJson(chart)) : toMermaid(chart);
}

/** A service's chart, or with `app/checkout/fraudCheck` that of an actor which its machine names in `setup`. */
function findChart(top: Member, name: string): Chart {
  const slash = name.lastIndexOf('/');
  try {
    return findByName(top, name).service as Chart;
  } catch (error) {
    if (slash < 0) throw error;
    const above = findChart(top, name.slice(0, slash));
    const { implementations } = (above.chart ?? above) as Partial<AnyStateMachine>;
    const machines = Object.entries(implementations?.actors ?? {}).filter(([, logic]) => 'root' in logic);
    const found = machines.find(([key]) => key === name.slice(slash + 1));
    if (found) return found[1] as Chart;
    if (machines.length === 0) throw error;
    throw invalid(
      `There is no machine "${name}". Below "${name.slice(0, slash)}" there are ${listSome(machines.map(([key]) => key))}.`,
    );
  }
}
