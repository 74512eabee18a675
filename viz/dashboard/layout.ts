/** Nested boxes and the links between them. dagre lays out each level, innermost first. */
import { Graph, layout, type Point } from './dagre.js';

export interface Box {
  id: string;
  /** With children: the least width, and the height of its heading. */
  width: number;
  height: number;
  children?: Box[];
}

/** `from` is placed before `to`. */
export interface Link {
  from: string;
  to: string;
  label?: { width: number; height: number };
}

export interface Rect extends Point {
  width: number;
  height: number;
}

export interface Drawing<L extends Link> {
  width: number;
  height: number;
  places: Map<string, Rect>;
  /** Only for links between siblings. */
  routes: Map<L, { points: Point[]; label: Point }>;
}

export interface Style {
  direction: 'LR' | 'TB';
  padding: number;
  nodeGap: number;
  rankGap: number;
  /** Boxes without a link go in rows of about this width. */
  rowWidth: number;
}

const idsIn = (box: Box): string[] => [box.id, ...(box.children ?? []).flatMap(idsIn)];

export function layOut<L extends Link>(boxes: Box[], links: L[], style: Style): Drawing<L> {
  const { padding, nodeGap } = style;
  const inner = new Map(
    boxes.flatMap((box) => (box.children?.length ? [[box, layOut(box.children, links, style)]] : [])),
  );
  const sizeOf = (box: Box): { width: number; height: number } => {
    const content = inner.get(box);
    if (!content) return { width: box.width, height: box.height };
    return {
      width: Math.max(box.width, content.width + 2 * padding),
      height: box.height + content.height + padding,
    };
  };

  // A link between what two boxes hold orders the boxes themselves. dagre gets numbers, as some names trip it.
  const holder = new Map(boxes.flatMap((box, index) => idsIn(box).map((id) => [id, String(index)])));
  const graph = new Graph().setGraph({
    rankdir: style.direction,
    nodesep: nodeGap,
    ranksep: style.rankGap,
    edgesep: 12,
  });
  const linked = new Set<string>();
  const crossing = links.flatMap((link) => {
    const [from, to] = [holder.get(link.from), holder.get(link.to)];
    return from && to && from !== to ? [{ link, from, to }] : [];
  });
  for (const { from, to } of crossing) linked.add(from).add(to);
  for (const [index, box] of boxes.entries())
    if (linked.has(String(index))) graph.setNode(String(index), sizeOf(box));
  // Reversed, dagre keeps the order of the list from top to bottom.
  for (const { link, from, to } of crossing.toReversed())
    graph.setEdge(from, to, { ...link.label, labelpos: 'c' });
  if (linked.size > 0) layout(graph);

  const { width, height } = linked.size > 0 ? graph.graph() : { width: 0, height: 0 };
  const drawing: Drawing<L> = { width, height, places: new Map(), routes: new Map() };
  for (const { link, from, to } of crossing) {
    const { points, x, y } = graph.edge(from, to);
    if (boxes[Number(from)]?.id === link.from && boxes[Number(to)]?.id === link.to)
      drawing.routes.set(link, { points, label: { x, y } });
  }

  // Boxes of one column share its left edge, so that arrows reach each without crossing a wider one.
  const columns = new Map<number, number>();
  for (const id of style.direction === 'LR' ? linked : []) {
    const { x, width } = graph.node(id);
    columns.set(x, Math.max(width, columns.get(x) ?? 0));
  }

  const cursor = { x: 0, y: height && height + nodeGap };
  for (const [index, box] of boxes.entries()) {
    const size = sizeOf(box);
    let corner: Point;
    if (linked.has(String(index))) {
      const centre = graph.node(String(index));
      corner = { x: centre.x - (columns.get(centre.x) ?? size.width) / 2, y: centre.y - size.height / 2 };
    } else {
      if (cursor.x > 0 && cursor.x + size.width > Math.max(width, style.rowWidth))
        Object.assign(cursor, { x: 0, y: drawing.height + nodeGap });
      corner = { ...cursor };
      cursor.x += size.width + nodeGap;
    }
    drawing.width = Math.max(drawing.width, corner.x + size.width);
    drawing.height = Math.max(drawing.height, corner.y + size.height);
    drawing.places.set(box.id, { ...corner, ...size });
    const content = inner.get(box);
    if (content)
      merge(drawing, content, { x: corner.x + (size.width - content.width) / 2, y: corner.y + box.height });
  }
  return drawing;
}

function merge<L extends Link>(outer: Drawing<L>, inner: Drawing<L>, offset: Point): void {
  const shift = <P extends Point>(point: P): P => ({
    ...point,
    x: point.x + offset.x,
    y: point.y + offset.y,
  });
  for (const [id, place] of inner.places) outer.places.set(id, shift(place));
  for (const [link, { points, label }] of inner.routes)
    outer.routes.set(link, { points: points.map(shift), label: shift(label) });
}
