import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { processService } from 'statehost/process';
import { config } from './config.ts';

export const stateFile = (dataDir: string): string => join(dataDir, 'devnet.json');

// The binary itself: the package's JavaScript wrapper would hide its exit code.
const platform = `${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`;
export const anvil = createRequire(import.meta.url).resolve(`@foundry-rs/anvil-${platform}/bin/anvil`);

/** A real Ethereum node, which goes on from the state that the miner last saved. */
export const devnet = processService({
  name: 'devnet',
  needs: { config },
  command: anvil,
  args({ deps }) {
    const file = stateFile(deps.config.current.dataDir);
    return ['--port', '0', '--no-mining', '--no-cors', ...(existsSync(file) ? ['--load-state', file] : [])];
  },
  readyWhen: /Listening on (\S+)/,
  logLevel: 'debug',
  restart: true,
});
