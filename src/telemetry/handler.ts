import type { IncomingMessage, ServerResponse } from 'node:http';
import { checkHealth } from '../host/health.ts';
import { type Host, treeOf } from '../host/host.ts';
import { pathOf, reply, replyText } from '../net/replies.ts';
import type { Member } from '../tree/member.ts';
import type { Tree } from '../tree/tree.ts';
import { createMetrics } from './metrics.ts';
import { readStatus } from './status.ts';

/**
 * A request listener for `/livez`, `/readyz`, `/status` and `/metrics`. Other paths go to `next`, as
 * in Express, or get 404. Make it before `host.start()`, so that the metrics cover the start.
 *
 * @example
 * createServer(telemetryHandler(host)).listen(9090, '127.0.0.1');
 */
export function telemetryHandler(
  host: Host,
): (request: IncomingMessage, response: ServerResponse, next?: () => void) => void {
  const tree = treeOf(host);
  const metrics = createMetrics(tree);
  let ended = false;
  void host.done.then(() => (ended = true));

  const json = (status: number, body: unknown): Reply => [
    status,
    'application/json',
    `${JSON.stringify(body)}\n`,
  ];
  const verdict = (failing: string[]): Reply =>
    json(failing.length > 0 ? 503 : 200, { ok: failing.length === 0, failing });
  const endpoints = new Map<string, () => Promise<Reply>>([
    ['/livez', async () => verdict(ended ? [tree.root.path] : await atFault(tree, 'alive'))],
    ['/readyz', async () => verdict(await atFault(tree, 'ready'))],
    ['/status', async () => json(200, await readStatus(tree))],
    ['/metrics', async () => [200, metrics.contentType, await metrics.metrics()]],
  ]);

  return (request, response, next) => {
    const endpoint = endpoints.get(pathOf(request));
    if (!endpoint)
      return next ? next() : replyText(response, 404, `Try ${[...endpoints.keys()].join(', ')}.`);
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return replyText(response, 405, 'Use GET.', { allow: 'GET, HEAD' });
    endpoint().then(
      (answer) => reply(response, ...answer, { 'cache-control': 'no-store' }),
      (error) => {
        tree.logger?.error({ err: error }, `${pathOf(request)} failed`);
        replyText(response, 500, 'Internal server error.');
      },
    );
  };
}

type Reply = [status: number, type: string, body: string];

/** The innermost services that keep the host from being alive or ready. */
async function atFault({ root }: Tree, quality: 'alive' | 'ready'): Promise<string[]> {
  // No checks during a stop: they could be slow to say "not ready", or get the process killed halfway.
  if (root.instance?.state === 'stopping') return quality === 'ready' ? [root.path] : [];
  const health = await checkHealth(root, [quality === 'alive' ? 'isAlive' : 'isReady']);
  function blame(member: Member): string[] {
    if (health.get(member)?.[quality] !== false || member.isExpendable) return [];
    const below = [...(member.children?.values() ?? [])].flatMap(blame);
    return below.length > 0 ? below : [member.path];
  }
  return blame(root);
}
