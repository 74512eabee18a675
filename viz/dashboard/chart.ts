import type { ChartState, Details } from '../model.ts';
import { chartPicture, showCounts } from './chart-picture.ts';
import { element, fill, isStale } from './dom.ts';

/** A panel's chart, and the dialog that shows it at full size over the page. */
class ChartView {
  readonly small = element('div', 'chart-picture');
  private readonly large = element('div', 'chart-picture');
  private readonly dialog = element('dialog', 'chart-dialog');
  private chart: ChartState[] = [];
  private activeIds: readonly string[] = [];
  private entities: Details['entities'];

  constructor(panel: HTMLElement) {
    const { dialog, large, small } = this;
    const enlarge = Object.assign(element('button', 'enlarge', 'Enlarge'), { onclick: () => this.enlarge() });
    const close = Object.assign(element('button', '', 'Close'), { onclick: () => dialog.close() });
    // With the focus on it, the arrow keys scroll it.
    large.tabIndex = 0;
    dialog.setAttribute('aria-label', 'Statechart, enlarged');
    dialog.addEventListener('close', () => dialog.open || fill(large));
    fill(dialog, large, close);
    fill(panel, enlarge, small, dialog);
  }

  draw(chart: ChartState[], activeIds: readonly string[], entities: Details['entities']): void {
    this.chart = chart;
    this.activeIds = activeIds;
    this.entities = entities;
    if (isStale(this.small, [chart, entities !== undefined])) {
      fill(this.small, this.picture());
      if (this.dialog.open) fill(this.large, this.picture());
    }
    this.light(this.small);
    this.light(this.large);
  }

  private picture(): SVGElement {
    return chartPicture(this.chart, this.entities !== undefined);
  }

  private enlarge(): void {
    fill(this.large, this.picture());
    this.light(this.large);
    this.dialog.showModal();
    this.large
      .querySelector('.leaf.active, .leaf.occupied')
      ?.scrollIntoView({ block: 'center', inline: 'center' });
  }

  private light(picture: HTMLElement): void {
    for (const state of picture.querySelectorAll<SVGElement>('[data-id]')) {
      const { id } = state.dataset;
      const isActive = this.activeIds.some((active) => id === '' || `${active}.`.startsWith(`${id}.`));
      state.classList.toggle('active', isActive);
    }
    if (this.entities !== undefined) showCounts(picture, this.entities);
  }
}

const views = new WeakMap<HTMLElement, ChartView>();

/** Draws a statechart, with each of `activeIds` (such as `ready.idle`) and the states around it lit, or with the counts of `entities`. */
export function drawChart(
  panel: HTMLElement,
  chart: ChartState[],
  activeIds: readonly string[],
  entities?: Details['entities'],
): void {
  const known = views.get(panel);
  // The panel is the caller's, who may have emptied it.
  const view = known && panel.contains(known.small) ? known : new ChartView(panel);
  views.set(panel, view);
  view.draw(chart, activeIds, entities);
}
