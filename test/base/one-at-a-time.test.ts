import { expect, it } from 'vitest';
import { OneAtATime } from '../../src/base/async/promises.ts';
import { gate } from '../support/hosts.ts';

it('answers all requests that come during a run with one more run, which begins after it', async () => {
  const first = gate();
  let runs = 0;
  const task = new OneAtATime(() => (++runs === 1 ? first : Promise.resolve(runs)));
  const answers = [task.request(), task.request(), task.request()];
  expect([runs, task.pending]).toEqual([1, answers[2]]);
  first.open(1);
  expect(await Promise.all(answers)).toEqual([1, 2, 2]);
  expect([task.pending, await task.request()]).toEqual([undefined, 3]);
});

it('does not let a request between two runs overlap the second', async () => {
  let runs = 0;
  const task = new OneAtATime(async () => ++runs);
  const between = task.request().then(() => task.request());
  expect(await Promise.all([task.request(), between])).toEqual([2, 2]);
});
