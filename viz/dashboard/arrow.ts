import type { Point } from './dagre.js';
import { svg } from './dom.ts';
import type { Style } from './drawing.ts';

/** A smooth line through `points`, which ends in an arrowhead. It never swings out past two neighbours. */
export function arrow(points: Point[], direction: Style['direction'], from: string, to: string): SVGElement {
  const [first, ...rest] = points as [Point, ...Point[]];
  let last = first;
  let line = `M${first.x},${first.y}`;
  let heading = 1;
  for (const point of rest) {
    const [x, y] = [(last.x + point.x) / 2, (last.y + point.y) / 2];
    line += direction === 'LR' ? `C${x},${last.y} ${x},${point.y}` : `C${last.x},${y} ${point.x},${y}`;
    line += ` ${point.x},${point.y}`;
    heading = Math.sign(direction === 'LR' ? point.x - last.x : point.y - last.y) || heading;
    last = point;
  }
  const back = -7 * heading;
  const head = direction === 'LR' ? `l${back},-3.5v7z` : `l-3.5,${back}h7z`;
  return svg(
    'g',
    { class: 'arrow', 'data-from': from, 'data-to': to },
    svg('path', { d: line }),
    svg('path', { class: 'head', d: `M${last.x},${last.y}${head}` }),
  );
}
