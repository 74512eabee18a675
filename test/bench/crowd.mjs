// node crowd.mjs <count> <repeats>: the mean ms of a start and a stop in a fresh process, and its peak MB.
import { time } from './measure.mjs';
import { plain, startAndStop } from './trees.mjs';

const [count, repeats] = process.argv.slice(2).map(Number);
for (let warmUp = 0; warmUp < 5; warmUp++) await startAndStop(plain, 1000);
const took = await time(async () => {
  for (let repeat = 0; repeat < repeats; repeat++) await startAndStop(plain, count);
});
console.log(JSON.stringify({ took: took / repeats, peak: process.resourceUsage().maxRSS / 1024 }));
