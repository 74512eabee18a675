/**
 * Nested boxes and the links between them. Each level is laid out by itself, innermost first. A link that
 * crosses borders is a chain of strands, one in each level, so every level keeps a lane free for it.
 */
import type { Point, Size } from './dagre.js';
import { type Box, type Drawing, type Link, type Strand, type Style, shifted } from './drawing.ts';
import { type Edge, type End, type Node, placeInRanks } from './ranks.ts';

export function layOut(boxes: Box[], links: Link[], style: Style): Drawing {
  return layOutLevel(
    boxes,
    links.map((link) => ({ ...link, link })),
    style,
  );
}

const idsIn = (box: Box): string[] => [box.id, ...(box.children ?? []).flatMap(idsIn)];

function layOutLevel(boxes: Box[], given: Strand[], style: Style): Drawing {
  const holders = new Map(boxes.flatMap((box) => idsIn(box).map((id) => [id, box] as const)));
  const holder = (id?: string): Box | undefined => (id === undefined ? undefined : holders.get(id));
  const strands = breakCircles(boxes, given, holder);
  const crossing = strands.filter(({ from, to }) => holder(from) !== holder(to));

  // Ranks run downwards, so a drawing from left to right goes in and comes out turned over.
  const isAcross = style.direction === 'LR';
  const turn = ({ x, y }: Point): Point => (isAcross ? { x: y, y: x } : { x, y });
  const turnSize = ({ width, height }: Size): Size =>
    isAcross ? { width: height, height: width } : { width, height };

  const parts = new Map(
    boxes.map((box) => {
      const within = (id?: string): string | undefined =>
        holder(id) === box && id !== box.id ? id : undefined;
      const inner = strands
        .map(({ link, from, to, label }) => ({
          link,
          from: within(from),
          to: within(to),
          label: holder(from) === holder(to) ? label : undefined,
        }))
        .filter(({ from, to }) => from !== undefined || to !== undefined);
      const level = box.children?.length ? layOutLevel(box.children, inner, style) : undefined;
      const content = frame(box, level, inner, style);
      const node: Node = { ...turnSize(content), gathers: style.gathers && !level };
      return [box, { content, node }];
    }),
  );

  const endOf = (id: string | undefined, link: Link, index: number): End | undefined => {
    const box = holder(id);
    const part = box && parts.get(box);
    const border = part?.content.routes.get(link)?.points.at(index);
    return part && { node: part.node, at: border && turn(border).x };
  };
  const edges = new Map<Strand, Edge>(
    crossing.map((strand) => {
      const { link, from, to, label } = strand;
      return [
        strand,
        { from: endOf(from, link, -1), to: endOf(to, link, 0), label: label && turnSize(label) },
      ];
    }),
  );
  const linked = new Set(crossing.flatMap(({ from, to }) => [holder(from), holder(to)]));
  // Rows lie below the ranks, where they would be in the way of a link that leaves downwards.
  const mayUseRows = isAcross || crossing.every(({ to }) => to !== undefined);
  const ranked = [...parts].filter(([box]) => linked.has(box) || !mayUseRows).map(([, { node }]) => node);
  const ranks = placeInRanks(ranked, [...edges.values()], style);

  const drawing: Drawing = { ...turnSize(ranks), places: new Map(), routes: new Map() };
  const rowWidth = Math.max(drawing.width, style.rowWidth);
  const cursor = { x: 0, y: drawing.height && drawing.height + style.nodeGap };
  const inside = new Map<Box | undefined, Drawing['routes']>();
  for (const [box, { content, node }] of parts) {
    const inRank = ranks.corners.get(node);
    if (!inRank && cursor.x > 0 && cursor.x + content.width > rowWidth)
      Object.assign(cursor, { x: 0, y: drawing.height + style.nodeGap });
    const corner = inRank ? turn(inRank) : { ...cursor };
    if (!inRank) cursor.x += content.width + style.nodeGap;
    drawing.width = Math.max(drawing.width, corner.x + content.width);
    drawing.height = Math.max(drawing.height, corner.y + content.height);
    const { places, routes } = shifted(content, corner);
    for (const [id, place] of places) drawing.places.set(id, place);
    inside.set(box, routes);
  }

  for (const strand of strands) {
    const { link, from, to, isReversed } = strand;
    const [first, last] = [from, to].map((id) => inside.get(holder(id))?.get(link));
    const edge = edges.get(strand);
    const own = edge && ranks.paths.get(edge);
    const points = own
      ? [...(first?.points ?? []), ...own.points.map(turn), ...(last?.points ?? [])]
      : (first?.points ?? []);
    const label = own ? own.label && turn(own.label) : first?.label;
    drawing.routes.set(link, { points: isReversed ? points.toReversed() : points, label });
  }
  return drawing;
}

/** Turns round each strand that closes a circle of boxes, going by what can be reached from the first box. */
function breakCircles(boxes: Box[], strands: Strand[], holder: (id?: string) => Box | undefined): Strand[] {
  const closing = new Set<Strand>();
  const seen = new Set<Box>();
  const visit = (box: Box, trail: Box[]): void => {
    if (seen.has(box)) return;
    seen.add(box);
    for (const strand of strands) {
      const next = holder(strand.to);
      if (holder(strand.from) !== box || !next) continue;
      if (trail.includes(next)) closing.add(strand);
      else visit(next, [...trail, box]);
    }
  };
  for (const box of boxes) visit(box, []);
  return strands.map((strand) =>
    closing.has(strand) ? { ...strand, from: strand.to, to: strand.from, isReversed: true } : strand,
  );
}

/** The room below a heading, in which links bend once they have passed its text. */
const BEND = 10;

/** A box around the `level` that it holds, with each open strand drawn out to its border. */
function frame(box: Box, level: Drawing | undefined, strands: Strand[], style: Style): Drawing {
  const { id } = box;
  const { padding, direction } = style;
  const open = (end: 'from' | 'to'): Strand[] => strands.filter((strand) => strand[end] === undefined);
  const pointsOf = (drawing: Drawing, { link }: Strand): Point[] => drawing.routes.get(link)?.points ?? [];
  if (!level) {
    const { width, height } = box;
    return { width, height, places: new Map([[id, { x: 0, y: 0, width, height }]]), routes: new Map() };
  }

  // From above, strands come in through the heading, to the right of its text.
  const fromAbove = direction === 'TB' ? open('from') : [];
  const top = box.height + (fromAbove.length > 0 ? BEND : 0);
  const width = Math.max(box.width + fromAbove.length * BEND, level.width + 2 * padding);
  const height = top + level.height + padding;
  const { places, routes } = shifted(level, { x: (width - level.width) / 2, y: top });
  const drawing = {
    width,
    height,
    routes,
    places: new Map([[id, { x: 0, y: 0, width, height }], ...places]),
  };

  const entering = open('from').map((strand) => pointsOf(drawing, strand));
  let least = box.width;
  for (const [index, points] of entering.sort((a, b) => (a[0]?.x ?? 0) - (b[0]?.x ?? 0)).entries()) {
    const [{ x, y }] = points as [Point];
    const clear = Math.min(Math.max(x, least), width - (entering.length - index) * BEND);
    least = clear + BEND;
    if (direction === 'LR') points.unshift({ x: 0, y });
    else points.unshift({ x: clear, y: 0 }, { x: clear, y: box.height - BEND / 2 });
  }
  for (const points of open('to').map((strand) => pointsOf(drawing, strand))) {
    const { x, y } = points.at(-1) as Point;
    points.push(direction === 'LR' ? { x: width, y } : { x, y: height });
  }
  return drawing;
}
