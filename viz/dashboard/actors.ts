import type { Census, Details } from '../model.ts';
import { drawChart } from './chart.ts';
import { byId, element, fill, isStale } from './dom.ts';
import { count } from './words.ts';

/** By name, so that an enlarged chart stays open while its service restarts. */
const entries = new Map<string, { entry: HTMLElement; panel: HTMLElement }>();
const heading = element('h3');
const totals = element('p', 'totals');
const footer = element('p', 'note');

/** The actors that the chosen service has spawned, each machine with its chart, or the machine of its entities. */
export function drawActors({ actors, actorsLeftOut: leftOut, entities }: Details): void {
  const list = byId('actors');
  if (!list.contains(heading)) fill(list, heading, totals, footer);
  list.hidden = actors.length === 0;
  const isOnlyAChart = actors.every(({ chart, active }) => chart && active.length === 0);
  fill(heading, entities !== undefined ? 'Its entities' : isOnlyAChart ? 'Its machine' : 'Its actors');
  drawTotals(entities);
  fill(footer, leftOut > 0 && `And ${count(leftOut, 'more actor')}.`);

  const keys = new Set(actors.map(({ key }) => key));
  for (const [key, { entry }] of entries) if (!keys.has(key) && entries.delete(key)) entry.remove();
  let previous: Element = totals;
  for (const { key, name, chart, active } of actors) {
    const panel = entries.get(key)?.panel ?? element('div', 'chart');
    const entry = entries.get(key)?.entry ?? element('section', 'actor', element('h4', '', name), panel);
    entries.set(key, { entry, panel });
    if (chart) drawChart(panel, chart, active, entities);
    else fill(panel, element('p', 'note', 'Running. It has no chart.'));
    // Only if out of order, as moving an element closes its dialog.
    if (previous.nextSibling !== entry) previous.after(entry);
    previous = entry;
  }
}

function drawTotals(entities: Census | null | undefined): void {
  totals.hidden = entities === undefined;
  if (!isStale(totals, [entities?.total, entities?.failing])) return;
  if (!entities) {
    fill(totals, element('span', 'note', 'Not counted yet.'));
    return;
  }
  const { total, failing } = entities;
  fill(
    totals,
    `${total.toLocaleString('en')} in all · `,
    element('span', failing > 0 ? 'failing' : 'note', `${failing.toLocaleString('en')} failing`),
  );
}
