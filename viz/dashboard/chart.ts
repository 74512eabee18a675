import type { ChartState } from '../model.ts';
import { arrow } from './arrow.ts';
import { fill, isStale, svg } from './dom.ts';
import type { Box, Link } from './drawing.ts';
import { layOut } from './layout.ts';

const CHARACTER = 6.4;
const LINE = 13;
const MARGIN = 2;

type Labelled = Link & { events: string[] };

const flatten = (state: ChartState): ChartState[] => [state, ...state.states.flatMap(flatten)];

const toBox = ({ id, name, states }: ChartState): Box => ({
  id,
  width: name.length * 7 + 26,
  height: 26,
  children: states.length > 0 ? states.map(toBox) : undefined,
});

/** Draws a statechart, with `active` (such as `ready.idle`) and the states around it lit. */
export function drawChart(panel: HTMLElement, chart: ChartState[], active: string): void {
  if (isStale(panel, chart)) fill(panel, render(chart));
  for (const state of panel.querySelectorAll<SVGElement>('[data-id]')) {
    state.classList.toggle('active', `${active}.`.startsWith(`${state.dataset.id}.`));
  }
}

function render(chart: ChartState[]): SVGElement {
  const states = chart.flatMap(flatten);
  const links = linksOf(states);
  const { width, height, places, routes } = layOut(chart.map(toBox), links, {
    direction: 'TB',
    padding: 10,
    nodeGap: 16,
    rankGap: 22,
    rowWidth: 300,
    gathers: false,
  });

  const boxes = states.map(({ id, name, states: inner, transitions }) => {
    const { x = 0, y = 0, width = 0, height = 0 } = places.get(id) ?? {};
    const all = transitions.map(
      ({ event, guard, to, actions }) =>
        `${event}${guard ? ` [${guard}]` : ''} → ${to ?? actions.join(', ')}`,
    );
    const isLeaf = inner.length === 0;
    return svg(
      'g',
      { 'data-id': id, class: isLeaf ? 'state-node leaf' : 'state-node' },
      svg('title', {}, all.join('\n') || 'final'),
      svg('rect', { x, y, width, height, rx: 7 }),
      svg(
        'text',
        { x: isLeaf ? x + width / 2 : x + 10, y: y + 17, 'text-anchor': isLeaf ? 'middle' : 'start' },
        name,
      ),
    );
  });
  const lines = [...routes].map(([{ from, to }, { points }]) => arrow(points, 'TB', from, to));
  const labels = links.flatMap((link) => {
    const { events } = link;
    const label = routes.get(link)?.label ?? { x: 0, y: 0 };
    return events.map((event, index) =>
      svg(
        'text',
        { class: 'event', x: label.x, y: label.y + (index + 0.8 - events.length / 2) * LINE },
        event,
      ),
    );
  });
  const viewBox = `${-MARGIN} ${-MARGIN} ${width + 2 * MARGIN} ${height + 2 * MARGIN}`;
  return svg(
    'svg',
    { viewBox, width: width + 2 * MARGIN, role: 'img', 'aria-label': 'Statechart' },
    ...boxes,
    ...lines,
    ...labels,
  );
}

/** One link for each pair of siblings. A transition into a substate is drawn to the state around it. */
function linksOf(states: ChartState[]): Labelled[] {
  const pairs = new Map<string, { from: string; to: string; events: Set<string> }>();
  for (const { id: from, transitions } of states) {
    for (const transition of transitions) {
      const to = transition.to?.split('.').slice(0, from.split('.').length).join('.');
      if (!to || to === from) continue;
      const pair = pairs.get(`${from} ${to}`) ?? { from, to, events: new Set() };
      pairs.set(`${from} ${to}`, pair);
      pair.events.add(transition.event);
    }
  }
  return [...pairs.values()].map(({ from, to, events }) => ({
    from,
    to,
    events: [...events],
    label: {
      width: Math.max(...[...events].map((event) => event.length)) * CHARACTER,
      height: events.size * LINE,
    },
  }));
}
