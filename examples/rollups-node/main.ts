import { type AnyService, orchestrator } from 'statehost';
import { advancer } from './advancer.ts';
import { chain } from './chain.ts';
import { config } from './config.ts';
import { demo } from './demo.ts';
import { devnet } from './devnet.ts';
import { devnetFile } from './devnet-file.ts';
import { evmReader } from './evm-reader.ts';
import { inspect } from './inspect.ts';
import { miner } from './miner.ts';
import { relayer } from './relayer.ts';
import { rpc } from './rpc.ts';
import { server } from './server.ts';
import { store } from './store.ts';

/** The list is in no particular order: `needs` decides what starts when. */
export default async function node(): Promise<AnyService> {
  const settings = await config.load();
  const services: AnyService[] = [
    config,
    store,
    advancer,
    orchestrator({ name: 'api', services: [server, rpc, inspect] }),
  ];

  if (settings.chainUrl) {
    services.push(chain, evmReader(chain));
  } else {
    services.push(devnetFile, devnet, miner, evmReader(miner));
    if (settings.demo) services.push(demo);
  }
  if (settings.webhookUrl) services.push(relayer);
  return orchestrator({ name: 'node', services });
}
