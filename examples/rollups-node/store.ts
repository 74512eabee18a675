import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { service } from 'statehost';
import { config } from './config.ts';
import { Database } from './database.ts';

/** It does not need the chain, so the API answers while that is down. */
export const store = service({
  name: 'store',
  needs: { config },
  async onStart({ deps }) {
    const { dataDir } = deps.config.current;
    await mkdir(dataDir, { recursive: true });
    return new Database(join(dataDir, 'store.db'));
  },
  onStop: ({ resource }) => resource.close(),
});
