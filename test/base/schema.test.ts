import * as valibot from 'valibot';
import { expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { pathOfIssue, runSchema } from '../../src/base/schema.ts';
import { throws } from '../support/hosts.ts';

const busy = async () => throws('busy')();
const text = (check) => z.string().refine(check);

/** How a run ends, and the rejections that it leaves unhandled. */
async function outcomeOf(schema, data) {
  const unhandled = [];
  const note = (error) => unhandled.push(error);
  process.on('unhandledRejection', note);
  onTestFinished(() => void process.off('unhandledRejection', note));
  const outcome = await runSchema(schema, data).catch((error) => error.message);
  await new Promise(setImmediate);
  return [outcome, unhandled];
}

it.each([
  ['zod', text],
  ['a transform of zod', (check) => z.string().transform(check)],
  ['zod/mini', (check) => mini.string().check(mini.refine(check))],
  ['zod 3', (check) => z3.string().refine(check)],
  ['valibot', (check) => valibot.pipeAsync(valibot.string(), valibot.checkAsync(check))],
])('runs an async check of %s once, and rejects with what it throws', async (_, define) => {
  const check = vi.fn(() => busy());
  expect(
    await outcomeOf(
      define(async () => check()),
      'a',
    ),
  ).toEqual(['busy', []]);
  expect(check).toHaveBeenCalledTimes(1);
});

it.each([
  ['two checks of one value', text(busy).refine(busy), 'a', 'busy'],
  ['a check behind a slow one', text(() => new Promise(setImmediate)).refine(busy), 'a', 'busy'],
  ['a union with another option that fits', z.union([text(busy), z.string()]), 'a', { value: 'a' }],
  [
    'a field beside one that throws at once',
    z.object({ a: text(busy), b: text(throws('now')) }),
    { a: '', b: '' },
    'now',
  ],
  ['a lazy part', z.tuple([z.lazy(() => z.array(text(busy).refine(busy)).optional())]), [['a']], 'busy'],
])('leaves no rejection unhandled from %s', async (_, schema, data, outcome) => {
  expect(await outcomeOf(schema, data)).toEqual([outcome, []]);
});

it('gives the values and issues that the schema gives, and leaves it as it was to its other users', async () => {
  const next = vi.fn(() => 1);
  const tree = () => z.object({ n: z.number().default(next), below: z.lazy(tree).optional() });
  const schema = tree();
  expect(await runSchema(schema, { n: 2, below: {} })).toEqual({ value: { n: 2, below: { n: 1 } } });
  const { issues } = await runSchema(schema, { n: 2, below: { n: 'x' } });
  expect([issues.map(pathOfIssue), schema.parse({ n: 3 })]).toEqual([[['below', 'n']], { n: 3 }]);
  expect(next).toHaveBeenCalledTimes(1);
});
