import { httpService } from 'statehost/http';
import { config } from './config.ts';

/** The one port that the other services of the API share. */
export const server = httpService({
  name: 'server',
  needs: { config },
  host: ({ deps }) => deps.config.current.host,
  port: ({ deps }) => deps.config.current.port,
  // Cartesi's node has it at /rpc.
  rpc: { path: ['/', '/rpc'] },
});
