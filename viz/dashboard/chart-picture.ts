/** A statechart as SVG. Each state is a group with its id in `data-id`. */
import type { Census, ChartState } from '../model.ts';
import { arrow } from './arrow.ts';
import { flatten, labelLines, remarksOf, summaryOf, titleOf } from './chart-words.ts';
import type { Point, Size } from './dagre.js';
import { svg } from './dom.ts';
import type { Box, Link, Rect } from './drawing.ts';
import { layOut } from './layout.ts';

const LINE = 13;
const TITLE = 26;
/** The line for a state's count of entities. It is as wide as the largest count that is written out. */
const COUNT_LINE = 16;
const MAX_FULL_COUNT = 9_999_999;
const DOT = 8;
const MARGIN = 2;
/** In characters. */
const LABEL_WIDTH = 24;
const [NAME_FONT, SMALL_FONT] = ['600 12px system-ui, sans-serif', '11px system-ui, sans-serif'];

// A canvas can measure text for a panel that is hidden, or not yet on the page.
const ruler = document.createElement('canvas').getContext('2d') as CanvasRenderingContext2D;

function widthOf(lines: string[], font: string): number {
  ruler.font = font;
  return Math.ceil(Math.max(0, ...lines.map((line) => ruler.measureText(line).width)));
}

/** The id of the dot that points at an initial state. No state's id has a backslash before a letter. */
const dotOf = ({ id }: ChartState): string => `\\initial ${id}`;

const isHistory = ({ kind }: ChartState): boolean => kind === 'history' || kind === 'deepHistory';

const countText = (count: number): string =>
  count.toLocaleString('en', count > MAX_FULL_COUNT ? { notation: 'compact', maximumFractionDigits: 1 } : {});

/** The initial dot comes first, as the layout ranks what it reaches from the first box downwards. */
function boxesOf(states: ChartState[], hasCounts: boolean): Box[] {
  const dots = states
    .filter(({ isInitial }) => isInitial)
    .map((state) => ({ id: dotOf(state), width: DOT, height: DOT }));
  const boxes = states.map((state) => {
    const remarks = remarksOf(state);
    const counts = hasCounts && !isHistory(state) ? [countText(MAX_FULL_COUNT)] : [];
    return {
      id: state.id,
      width: Math.max(widthOf([titleOf(state), ...counts], NAME_FONT), widthOf(remarks, SMALL_FONT)) + 20,
      height: TITLE + counts.length * COUNT_LINE + remarks.length * LINE,
      children: boxesOf(state.states, hasCounts),
    };
  });
  return [...dots, ...boxes];
}

/**
 * One link from a state to each of its targets, with the lines of its label. Several ways into one sibling
 * would be a tangle, so they share a link to its border, and the label says where each ends.
 */
function linksOf({ id: from, transitions }: ChartState, siblings: ChartState[]): [Link, string[]][] {
  const targets = new Set(transitions.flatMap((transition) => transition.targets));
  const shared = new Map(
    siblings.flatMap((sibling) => {
      const reached = flatten(sibling).filter(({ id }) => targets.has(id));
      return sibling.id !== from && reached.length > 1
        ? reached.map(({ id }) => [id, sibling.id] as const)
        : [];
    }),
  );
  const labels = new Map<string, string[]>();
  for (const transition of transitions) {
    const others = transition.targets.filter((id) => id !== from);
    for (const to of new Set(others.map((id) => shared.get(id) ?? id))) {
      const ends = others.filter((id) => shared.get(id) === to).map((id) => id.slice(to.length + 1));
      labels.set(to, [...(labels.get(to) ?? []), ...labelLines(transition, { ends }, LABEL_WIDTH)]);
    }
  }
  return [...labels].map(([to, lines]) => [
    { from, to, label: { width: widthOf(lines, SMALL_FONT), height: lines.length * LINE } },
    lines,
  ]);
}

/** With `hasCounts`, each state has room for `showCounts`, so that no count moves anything. */
export function chartPicture(chart: ChartState[], hasCounts = false): SVGElement {
  const states = chart.flatMap(flatten);
  const initials = states.filter(({ isInitial }) => isInitial);
  const levels = [chart, ...states.map((state) => state.states)];
  const labels = new Map(levels.flatMap((level) => level.flatMap((state) => linksOf(state, level))));
  const links = [...initials.map((state) => ({ from: dotOf(state), to: state.id })), ...labels.keys()];
  const { width, height, places, routes } = layOut(boxesOf(chart, hasCounts), links, {
    direction: 'TB',
    padding: 10,
    nodeGap: 14,
    rankGap: 13,
    rowWidth: 600,
    gathers: false,
  });
  // Every box has been given a place.
  const placeOf = (id: string): Rect => places.get(id) as Rect;

  const regions = new Set(states.flatMap(({ kind, states: inner }) => (kind === 'parallel' ? inner : [])));
  const dots = initials.map((state) => {
    const { x, y } = placeOf(dotOf(state));
    return svg('circle', { class: 'initial', cx: x + DOT / 2, cy: y + DOT / 2, r: DOT / 2 });
  });
  const events = [...routes].map(
    ([link, { label }]) => label && link.label && labelNode(labels.get(link) ?? [], label, link.label),
  );
  const viewBox = `${-MARGIN} ${-MARGIN} ${width + 2 * MARGIN} ${height + 2 * MARGIN}`;
  return svg(
    'svg',
    { viewBox, width: width + 2 * MARGIN, role: 'img', 'aria-label': 'Statechart' },
    ...states.map((state) => stateNode(state, placeOf(state.id), regions.has(state), hasCounts)),
    ...[...routes].map(([{ from, to }, { points }]) => arrow(points, 'TB', from, to)),
    ...dots,
    ...events,
  );
}

/** Without a census, the counts are blank. */
export function showCounts(picture: Element, census: Census | null): void {
  const counts = new Map(census ? [['', census.total], ...census.states] : []);
  for (const state of picture.querySelectorAll<SVGElement>('[data-id]')) {
    const count = counts.get(state.dataset.id ?? '') ?? 0;
    const [line, text] = [state.querySelector('.count text'), census ? countText(count) : ''];
    state.classList.toggle('occupied', count > 0);
    if (line && line.textContent !== text) line.textContent = text;
  }
}

function labelNode(lines: string[], centre: Point, { width, height }: Size): SVGElement {
  const top = centre.y - height / 2;
  return svg(
    'g',
    { class: 'event' },
    svg('rect', { x: centre.x - width / 2, y: top, width, height }),
    ...lines.map((line, index) => svg('text', { x: centre.x, y: top + (index + 0.8) * LINE }, line)),
  );
}

function stateNode(
  state: ChartState,
  { x, y, width, height }: Rect,
  isInParallel: boolean,
  hasCounts: boolean,
): SVGElement {
  const { id, kind, states, transitions } = state;
  const isLeaf = states.length === 0;
  const countLine = hasCounts && !isHistory(state) ? COUNT_LINE : 0;
  const text = (line: string, down: number): SVGElement =>
    svg(
      'text',
      { x: isLeaf ? x + width / 2 : x + 10, y: y + down, 'text-anchor': isLeaf ? 'middle' : 'start' },
      line,
    );
  return svg(
    'g',
    {
      'data-id': id,
      class: `state-node ${kind}${isLeaf ? ' leaf' : ''}${isInParallel && !isHistory(state) ? ' region' : ''}`,
    },
    svg('title', {}, transitions.map(summaryOf).join('\n') || kind),
    svg('rect', { x, y, width, height, rx: isHistory(state) ? TITLE / 2 : 7 }),
    kind === 'final' &&
      svg('rect', { class: 'ring', x: x + 3, y: y + 3, width: width - 6, height: height - 6, rx: 4 }),
    text(titleOf(state), 17),
    countLine > 0 && svg('g', { class: 'count' }, text('', 17 + countLine)),
    svg(
      'g',
      { class: 'remarks' },
      ...remarksOf(state).map((line, index) => text(line, 18 + countLine + (index + 1) * LINE)),
    ),
  );
}
