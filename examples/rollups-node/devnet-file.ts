import { join } from 'node:path';
import { service } from 'statehost';
import { config } from './config.ts';
import { holdLock } from './lock.ts';

/** The path of the devnet's saved state. Only one process gets it, and keeps it while the devnet restarts. */
export const devnetFile = service({
  name: 'devnet-file',
  needs: { config },
  async onStart(ctx) {
    const { dataDir } = ctx.deps.config.current;
    await holdLock(ctx, dataDir, 'chain');
    return join(dataDir, 'devnet.json');
  },
});
