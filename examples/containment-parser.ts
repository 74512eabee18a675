/** The isolated service of containment.ts: a parser that some files bring down. */
import { service } from 'statehost';

function parse(text: string): number {
  if (text === 'endless') for (;;);
  if (text === 'greedy') for (const heap = []; ; ) heap.push(new Array(1_000_000).fill(0.5));
  if (text === 'quitting') process.exit(1);
  return text.split(' ').length;
}

export default service({ name: 'parser', onStart: () => ({ parse }) });
