import { tickService } from 'statehost';
import { stringToHex } from 'viem';
import { config } from './config.ts';
import { inputBoxAbi } from './contracts.ts';
import { miner } from './miner.ts';

const REQUESTS = [
  { vote: 'tabs' },
  { vote: 'spaces' },
  { to: 'another-rollup', text: 'hello' },
  { vote: 'spaces' },
  { unknown: 'this one is rejected' },
];

/** Sends an input every few seconds, so that there is something to see. */
export const demo = tickService({
  name: 'demo',
  needs: { config, miner },
  interval: '3s',
  onStart: () => ({ sent: 0 }),
  async tick({ deps: { config, miner }, resource }) {
    const payload = stringToHex(JSON.stringify(REQUESTS[resource.sent++ % REQUESTS.length]));
    await miner.client.writeContract({
      address: miner.inputBox,
      abi: inputBoxAbi,
      functionName: 'addInput',
      args: [config.current.application, payload],
    });
  },
});
