import type { Chart } from '../../viz/chart.ts';
import { toMermaid, toStatelyJson } from '../../viz/chart-export.ts';
import { graphToDot, graphToMermaid } from '../../viz/graph-export.ts';
import { invalid } from '../base/errors.ts';
import { plantTree } from '../host/host.ts';
import { toNode } from '../inspector/nodes.ts';
import { findByName } from '../tree/only.ts';
import type { AnyService } from '../tree/types.ts';

export interface GraphFlags {
  format: 'mermaid' | 'dot' | 'json';
  machine?: string;
}

const toJson = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** The service graph, or one service's chart. Nothing is started. */
export function drawGraph(root: AnyService, { format, machine }: GraphFlags): string {
  const top = plantTree(root, { logger: false }).root;
  if (machine === undefined) {
    const services = top.visible().map(toNode);
    if (format === 'json') return toJson({ services });
    return format === 'dot' ? graphToDot(services) : graphToMermaid(services);
  }

  if (format === 'dot') throw invalid('A chart is printed as mermaid or json, not dot.');
  const chart = findByName(top, machine).service as Chart;
  return format === 'json' ? toJson(toStatelyJson(chart)) : toMermaid(chart);
}
