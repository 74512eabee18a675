/** Measures a drawing as the browser has laid it out. */
import type { Page } from 'playwright-core';

export interface Parts {
  /** The selector of the drawing. The others are looked for inside it. */
  drawing: string;
  /** A box, which has its id in `data-id`, or in the `title` of its first child. */
  box: string;
  /** Of a box: what no arrow may touch, even one that ends inside the box. */
  heading: string;
}

/** Each arrow as `from → to`, and all that is wrong with the arrows and their labels. */
export function survey(page: Page, parts: Parts): Promise<{ arrows: string[]; faults: string[] }> {
  return page.evaluate(({ drawing, box, heading }) => {
    const all = (selector) => [...document.querySelectorAll(`${drawing} ${selector}`)];
    const holds = (rect, { x, y }, slack) =>
      x > rect.left - slack && x < rect.right + slack && y > rect.top - slack && y < rect.bottom + slack;
    const meet = (a, b) =>
      Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
      Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
    const boxes = all(box).map((element) => ({
      id: element.dataset.id ?? element.firstChild.title,
      isLeaf: element.classList.contains('leaf'),
      rect: (element.querySelector('rect') ?? element).getBoundingClientRect(),
      headings: [...element.querySelectorAll(heading)].map((part) => part.getBoundingClientRect()),
    }));
    const isAbove = (group, id) => group === '' || id.startsWith(`${group}/`) || id.startsWith(`${group}.`);

    const faults = new Set<string>();
    const arrows = all('.arrow').map((arrow) => {
      const { from, to } = arrow.dataset;
      const name = `${from} → ${to}`;
      const path = arrow.firstChild;
      const [length, matrix] = [path.getTotalLength(), path.getScreenCTM()];
      const at = (distance) => path.getPointAtLength(distance).matrixTransform(matrix);
      const samples = Array.from({ length: length / 3 }, (_, step) => at(step * 3));
      for (const { id, isLeaf, rect, headings } of boxes) {
        const touches = (area) => samples.some((point) => holds(area, point, -1));
        const mayEnter = !isLeaf && (isAbove(id, from) || isAbove(id, to));
        if (!mayEnter && touches(rect)) faults.add(`${name} runs through ${id}`);
        if (headings.some(touches)) faults.add(`${name} runs through the heading of ${id}`);
        for (const [end, point] of [
          [from, at(0)],
          [to, at(length)],
        ])
          if (end === id && (!holds(rect, point, 1.5) || holds(rect, point, -1.5)))
            faults.add(`${name} misses the side of ${id}`);
      }
      return name;
    });

    const labels = all('.event').map((label) => ({
      id: label.textContent,
      rect: label.firstChild.getBoundingClientRect(),
    }));
    const solids = [...labels, ...boxes.filter(({ isLeaf }) => isLeaf)];
    for (const [index, one] of solids.entries())
      for (const other of solids.slice(index + 1))
        if (meet(one.rect, other.rect)) faults.add(`${one.id} lies on ${other.id}`);
    return { arrows, faults: [...faults] };
  }, parts);
}
