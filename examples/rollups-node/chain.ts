import { service } from 'statehost';
import { config } from './config.ts';
import type { Chain } from './contracts.ts';
import { holdLock } from './lock.ts';

/** A chain that runs elsewhere. The reader needs it, so its lock keeps a second reader out of the store. */
export const chain = service({
  name: 'chain',
  needs: { config },
  async onStart(ctx): Promise<Chain> {
    const { dataDir, chainUrl: url, inputBox } = ctx.deps.config.current;
    if (!url || !inputBox)
      throw new Error('set ROLLUPS_CHAIN_URL and ROLLUPS_INPUT_BOX, or restart the node');
    await holdLock(ctx, dataDir, 'chain');
    return { url, inputBox, confirmations: 12 };
  },
});
