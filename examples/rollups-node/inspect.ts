import { text } from 'node:stream/consumers';
import { service } from 'statehost';
import { toHex } from 'viem';
import { server } from './server.ts';
import { store } from './store.ts';

const MAX_BODY_BYTES = 1024;
const MAX_KEYS = 1000;

/** `POST /inspect` gives the application's state: the keys that begin with the body. */
export const inspect = service({
  name: 'inspect',
  needs: { server, store },
  onStart(ctx) {
    const { server, store } = ctx.deps;
    server.registerHttp(ctx, '/inspect', async (request, response) => {
      if (request.method !== 'POST') return response.writeHead(405, { allow: 'POST' }).end('Use POST.\n');
      if (
        request.headers['transfer-encoding'] ||
        Number(request.headers['content-length']) > MAX_BODY_BYTES
      ) {
        return response.writeHead(413).end(`Send a content-length of at most ${MAX_BODY_BYTES}.\n`);
      }
      const rows = store.stateFrom((await text(request)).trim(), MAX_KEYS + 1);
      const body = {
        state: Object.fromEntries(rows.slice(0, MAX_KEYS).map(({ key, value }) => [key, JSON.parse(value)])),
        truncated: rows.length > MAX_KEYS,
        processed_input_count: toHex(store.get('processed') ?? 0),
      };
      return response.writeHead(200, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
    });
  },
});
