/**
 * One level of a drawing, from top to bottom. dagre puts the boxes in ranks and keeps a lane free for each
 * edge that passes one. An edge runs straight down through a rank and bends only between two, where there
 * is nothing to run under.
 */
import { Graph, layout, type Point, type Size } from './dagre.js';

export interface Node extends Size {
  /** Whether edges meet in the middle of its side, rather than each at a place of its own. */
  gathers: boolean;
}

/** `at` is where an edge that goes on inside the node passes its side, from the left. */
export interface End {
  node: Node;
  at?: number;
}

/** Edges form no circle. One with no `from` comes in at the top, and one with no `to` leaves at the bottom. */
export interface Edge {
  from?: End;
  to?: End;
  label?: Size;
}

export interface Ranks extends Size {
  corners: Map<Node, Point>;
  paths: Map<Edge, { points: Point[]; label?: Point }>;
}

const LANE = 10;
/** An edge is straight for this far from a rank, to carry an arrowhead. */
const STUB = 5;
const MOST_ROOM = 24;

interface Band {
  top: number;
  height: number;
}

export function placeInRanks(
  nodes: Node[],
  edges: Edge[],
  gaps: { nodeGap: number; rankGap: number },
): Ranks {
  const { centreOf, routeOf } = runDagre(nodes, edges, gaps.nodeGap);
  const labelled = edges.flatMap((edge) => {
    const { x, y } = routeOf(edge);
    return edge.label && x !== undefined && y !== undefined ? [{ x, y, ...edge.label }] : [];
  });
  const solids = [...nodes.map(centreOf), ...labelled];

  // By dagre's y. Its ranks that hold no box and no label are dropped.
  const bands = new Map<number, Band>();
  const ys = new Set(solids.map(({ y }) => y).sort((a, b) => a - b));
  const lanesOf = (edge: Edge): Point[] =>
    routeOf(edge)
      .points.slice(1, -1)
      .filter(({ y }) => ys.has(y));
  const sways = swaysOf(
    edges.map((edge) => {
      const [from = [], to = []] = [edge.from, edge.to].map((end) => {
        if (!end) return [];
        const { x, y, width } = centreOf(end.node);
        return [{ x: x + (end.at ?? width / 2) - width / 2, y }];
      });
      return [...from, ...lanesOf(edge), ...to];
    }),
  );
  let bottom = 0;
  for (const y of ys) {
    const height = Math.max(...solids.filter((solid) => solid.y === y).map((solid) => solid.height));
    // Edges that go far sideways get more room, or they would lie flat on one another.
    const top = bands.size > 0 ? bottom + gaps.rankGap + Math.min(MOST_ROOM, (sways.get(y) ?? 0) / 8) : 0;
    bands.set(y, { top, height });
    bottom = top + height;
  }
  const sides = [
    ...solids.flatMap(({ x, width }) => [x - width / 2, x + width / 2]),
    ...edges.flatMap(lanesOf).map(({ x }) => x),
  ];
  const left = sides.reduce((least, x) => Math.min(least, x), Infinity);
  const width = sides.reduce((most, x) => Math.max(most, x - left), 0);

  // Every y here is that of a box or a label, or has passed the filter above.
  const bandAt = (y: number): Band => bands.get(y) as Band;
  const bandOf = (node: Node): Band => bandAt(centreOf(node).y);
  const leftOf = (node: Node): number => centreOf(node).x - node.width / 2 - left;

  const meetings = new Map<End, number>();
  for (const [near, far, index] of [
    ['from', 'to', 0],
    ['to', 'from', -1],
  ] as const) {
    for (const node of nodes) {
      const wishes = edges.flatMap((edge) => {
        const [end, other] = [edge[near], edge[far]];
        if (end?.node !== node) return [];
        const lane = lanesOf(edge).at(index);
        const beyond = other ? leftOf(other.node) + (other.at ?? other.node.width / 2) : undefined;
        return [{ end, x: (lane ? lane.x - left : (beyond ?? centreOf(node).x - left)) - leftOf(node) }];
      });
      for (const [end, x] of shareSide(node, wishes)) meetings.set(end, leftOf(node) + x);
    }
  }

  const paths: Ranks['paths'] = new Map();
  for (const edge of edges) {
    const { from, to } = edge;
    const down = (x = 0, ...ys: number[]): Point[] => ys.map((y) => ({ x, y }));
    const points = lanesOf(edge).flatMap(({ x, y }) =>
      down(x - left, bandAt(y).top, bandAt(y).top + bandAt(y).height),
    );
    if (from) {
      const { top, height } = bandOf(from.node);
      points.unshift(...down(meetings.get(from), top + from.node.height, top + height + STUB));
    }
    if (to) points.push(...down(meetings.get(to), bandOf(to.node).top - STUB, bandOf(to.node).top));
    const { x, y } = routeOf(edge);
    const hasLabel = edge.label && x !== undefined && y !== undefined;
    paths.set(edge, {
      points,
      label: hasLabel ? { x: x - left, y: bandAt(y).top + bandAt(y).height / 2 } : undefined,
    });
  }
  const corners = new Map(nodes.map((node) => [node, { x: leftOf(node), y: bandOf(node).top }]));
  return { width, height: bottom, corners, paths };
}

/** By the y of a rank: the furthest that any of `lines` moves sideways on its way into it. */
function swaysOf(lines: Point[][]): Map<number, number> {
  const sways = new Map<number, number>();
  for (const line of lines)
    for (const [index, { x, y }] of line.entries())
      sways.set(y, Math.max(sways.get(y) ?? 0, Math.abs(x - (line[index - 1]?.x ?? x))));
  return sways;
}

function runDagre(nodes: Node[], edges: Edge[], nodeGap: number) {
  // dagre gets numbers, as some names trip it.
  const ids = new Map<Node | Edge, string>([...nodes, ...edges].map((part, index) => [part, String(index)]));
  const idOf = (part: Node | Edge | undefined, outside = ''): string => (part && ids.get(part)) ?? outside;
  const endsOf = ({ from, to }: Edge) => [idOf(from?.node, 'top'), idOf(to?.node, 'bottom')] as const;

  const graph = new Graph({ multigraph: true }).setGraph({ nodesep: nodeGap, edgesep: LANE });
  for (const node of nodes) graph.setNode(idOf(node), { width: node.width, height: node.height });
  // The outside is a point above or below every box. Unseen edges hold it there.
  if (edges.some(({ from }) => !from)) {
    graph.setNode('top', { width: 0, height: 0 });
    for (const node of nodes)
      if (!edges.some(({ to }) => to?.node === node)) graph.setEdge('top', idOf(node), {}, 'unseen');
  }
  if (edges.some(({ to }) => !to)) {
    graph.setNode('bottom', { width: 0, height: 0 });
    for (const node of nodes)
      if (!edges.some(({ from }) => from?.node === node)) graph.setEdge(idOf(node), 'bottom', {}, 'unseen');
  }
  // Reversed, dagre keeps the order of the list.
  for (const edge of edges.toReversed())
    graph.setEdge(...endsOf(edge), { ...edge.label, labelpos: 'c' }, idOf(edge));
  if (nodes.length > 0) layout(graph);
  return {
    centreOf: (node: Node) => graph.node(idOf(node)),
    routeOf: (edge: Edge) => graph.edge(...endsOf(edge), idOf(edge)),
  };
}

/** Where each edge meets one side of a node: as near as may be to where it wishes, and apart from the others. */
function shareSide({ width, gathers }: Node, wishes: { end: End; x: number }[]): Map<End, number> {
  const places = new Map<End, number>();
  for (const { end } of wishes) if (end.at !== undefined || gathers) places.set(end, end.at ?? width / 2);
  const passing = [...places.values()].sort((a, b) => a - b);
  const free = wishes.filter(({ end }) => !places.has(end)).sort((a, b) => a.x - b.x);
  const margin = Math.min(LANE, width / 2);
  const step = Math.min(LANE, (width - 2 * margin) / Math.max(1, free.length - 1));
  let least = margin;
  for (const [index, { end, x }] of free.entries()) {
    const most = width - margin - step * (free.length - 1 - index);
    let place = Math.max(least, Math.min(x, most));
    // An arrow that ends on a line that goes on would read as part of it.
    for (const taken of passing) if (Math.abs(taken - place) < LANE / 2) place = taken + LANE / 2;
    places.set(end, Math.min(place, width));
    least = place + step;
  }
  return places;
}
