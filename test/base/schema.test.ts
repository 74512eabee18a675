import { promiseHooks } from 'node:v8';
import * as valibot from 'valibot';
import { expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { pathOfIssue, runSchema } from '../../src/base/spec/schema.ts';
import { throws } from '../support/hosts.ts';

const busy = async () => throws('busy')();
const text = (check) => z.string().refine(check);
const standard = (validate) => ({ '~standard': { version: 1, vendor: 'ours', validate } });

/** How a run ends, and the rejections that it leaves unhandled. */
async function outcomeOf(schema, data, afterwards = () => {}) {
  const unhandled = [];
  const note = (error) => unhandled.push(error);
  process.on('unhandledRejection', note);
  onTestFinished(() => void process.off('unhandledRejection', note));
  const outcome = await runSchema(schema, data).catch((error) => error.message);
  afterwards();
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
  [
    'two fields in zod 3',
    z3.object({ a: z3.string().refine(busy), b: z3.string().refine(busy) }),
    { a: '', b: '' },
    'busy',
  ],
  [
    'a field beside one that throws at once, in valibot',
    valibot.objectAsync({ a: valibot.customAsync(busy), b: valibot.custom(throws('now')) }),
    { a: '', b: '' },
    'now',
  ],
  [
    'any library, after an await',
    standard(async (value) => {
      await new Promise(setImmediate);
      busy().then(String);
      return { value };
    }),
    'a',
    { value: 'a' },
  ],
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

it('leaves no rejection unhandled from a part that goes on after the answer', async () => {
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const late = vi.fn(busy);
  const twice = text(async () => late()).refine(async () => late());
  const schema = z.object({ a: text(busy), b: text(() => gate).pipe(twice) });
  expect(await outcomeOf(schema, { a: '', b: '' }, () => open(true))).toEqual(['busy', []]);
  expect(late).toHaveBeenCalledTimes(2);
});

it('leaves the rejections of other code unhandled, during a check and after it', async () => {
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  let shared;
  const schema = text(() => (shared = gate.then(() => true)));
  const outcome = outcomeOf(schema, 'a', () => void Promise.reject('after'));
  Promise.reject('during');
  shared.then(() => Promise.reject('chained'));
  open();
  const [result, unhandled] = await outcome;
  expect([result, unhandled.sort()]).toEqual([{ value: 'a' }, ['after', 'chained', 'during']]);
});

it('takes a promise of any class from a check, and starts no lazy one', async () => {
  const started = vi.fn();
  class Lazy extends Promise {
    constructor() {
      super((resolve) => resolve());
    }
    // biome-ignore lint/suspicious/noThenProperty: it is a promise
    then(onValue) {
      started();
      return Promise.resolve(true).then(onValue);
    }
  }
  const schema = text(async () => [new Lazy(), new Lazy()][0]);
  expect(await outcomeOf(schema, 'a')).toEqual([{ value: 'a' }, []]);
  expect(started).toHaveBeenCalledTimes(1);
});

it('watches promises only while a check is unfinished', async () => {
  const { createHook } = promiseHooks;
  const removed = vi.fn();
  const spy = vi
    .spyOn(promiseHooks, 'createHook')
    .mockImplementation((hooks) => removed.mockImplementation(createHook(hooks)));
  onTestFinished(() => spy.mockRestore());
  vi.resetModules();
  const fresh = await import('../../src/base/spec/schema.ts');
  const checked = fresh.runSchema(
    text(async () => new Promise(setImmediate)),
    'a',
  );
  expect(removed).not.toHaveBeenCalled();
  await checked;
  await new Promise(setImmediate);
  expect(removed).toHaveBeenCalledTimes(1);
});

it('replaces no member of a schema', async () => {
  const part = z.string();
  const schema = z.object({ part });
  // zod itself replaces some at the first parse.
  schema.parse({ part: 'a' });
  const runners = () => [schema._zod.run, part._zod.run];
  const before = runners();
  await runSchema(schema, { part: 'a' });
  expect(runners()).toEqual(before);
});
