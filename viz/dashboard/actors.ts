import type { ActorView } from '../model.ts';
import { drawChart } from './chart.ts';
import { byId, element, fill } from './dom.ts';
import { count } from './words.ts';

/** By name, so that an enlarged chart stays open while its service restarts. */
const entries = new Map<string, { entry: HTMLElement; panel: HTMLElement }>();
const heading = element('h3', '', 'Its actors');
const footer = element('p', 'note');

/** The actors that the chosen service has spawned, each machine with its chart. */
export function drawActors(actors: readonly ActorView[], leftOut: number): void {
  const list = byId('actors');
  if (!list.contains(heading)) fill(list, heading, footer);
  list.hidden = actors.length === 0;
  fill(footer, leftOut > 0 && `And ${count(leftOut, 'more actor')}.`);

  const keys = new Set(actors.map(({ key }) => key));
  for (const [key, { entry }] of entries) if (!keys.has(key) && entries.delete(key)) entry.remove();
  let previous: Element = heading;
  for (const { key, name, chart, active } of actors) {
    const panel = entries.get(key)?.panel ?? element('div', 'chart');
    const entry = entries.get(key)?.entry ?? element('section', 'actor', element('h4', '', name), panel);
    entries.set(key, { entry, panel });
    if (chart) drawChart(panel, chart, active);
    else fill(panel, element('p', 'note', 'Running. It has no chart.'));
    // Only if out of order, as moving an element closes its dialog.
    if (previous.nextSibling !== entry) previous.after(entry);
    previous = entry;
  }
}
