/** What goes into a layout, and what comes out. */
import type { Point, Size } from './dagre.js';

/** With children, the size is the least width and the height of its heading. */
export interface Box extends Size {
  id: string;
  children?: Box[];
}

/** `from` is placed before `to`, unless links form a circle. They differ, but one may hold the other. */
export interface Link {
  from: string;
  to: string;
  label?: Size;
}

export interface Rect extends Point, Size {}

export interface Drawing extends Size {
  /** Parents first. */
  places: Map<string, Rect>;
  /** From `from` to `to`. A line that stays in the rectangle between each two points touches no other box. */
  routes: Map<Link, { points: Point[]; label?: Point }>;
}

export interface Style {
  direction: 'LR' | 'TB';
  padding: number;
  nodeGap: number;
  rankGap: number;
  /** Boxes without a link go in rows of about this width. */
  rowWidth: number;
  /** Whether links meet in the middle of a box's side. That is neater where all point one way. */
  gathers: boolean;
}

/** A link's part in one level, in the direction of the ranks. A missing end lies on the level's border or beyond. */
export interface Strand {
  link: Link;
  from?: string;
  to?: string;
  label?: Size;
  isReversed?: boolean;
}

export function shifted({ places, routes }: Drawing, by: Point): Pick<Drawing, 'places' | 'routes'> {
  const shift = <P extends Point>(point: P): P => ({ ...point, x: point.x + by.x, y: point.y + by.y });
  return {
    places: new Map([...places].map(([id, place]) => [id, shift(place)])),
    routes: new Map(
      [...routes].map(([link, { points, label }]) => [
        link,
        { points: points.map(shift), label: label && shift(label) },
      ]),
    ),
  };
}
