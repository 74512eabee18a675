import type { Point } from './dagre.js';
import { type Box, type Drawing, type Strand, type Style, shifted } from './drawing.ts';

/** The room below a heading, in which links bend once they have passed its text. */
const BEND = 10;

/** A box around the `level` that it holds, with each open strand drawn out to its border. */
export function frame(box: Box, level: Drawing | undefined, strands: Strand[], style: Style): Drawing {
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
