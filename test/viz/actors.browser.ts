import { machineService } from 'statehost';
import { expect, it } from 'vitest';
import { app, scene } from '../support/hosts.ts';
import { bigMachine } from './big-machine.ts';
import { serve, visit } from './pages.ts';

it("lights the active states of a user's machine and of its child, and keeps an enlarged chart live", async () => {
  const order = machineService({ name: 'order', machine: bigMachine });
  const stage = scene();
  const { running, url } = await serve(stage, app([order]));
  await running.start();
  const { page, card } = await visit(url);
  await card('app/order').click();
  const lit = (selector) =>
    page.locator(`${selector} .leaf.active`).evaluateAll((states) => states.map(({ dataset }) => dataset.id));
  await expect.poll(() => lit('#actors')).toEqual(['cart']);
  await page.locator('#actors .enlarge').click();
  for (const type of ['add', 'checkout', 'next', 'next', 'confirm']) running.get(order).send({ type });
  await expect.poll(() => lit('#actors dialog[open]')).toEqual(['payment.screening']);
  expect(await page.locator('#actors h4').allInnerTexts()).toEqual(['order', 'order › fraudCheck']);
  expect(await lit('#actors .actor:nth-of-type(2)')).toEqual(['scoring']);
  await stage.clock.advance(10);
  await expect
    .poll(() => lit('#actors dialog[open]'))
    .toEqual(['fulfilment.parcel.picking', 'fulfilment.invoice.sent']);
});
