import { createHost, service } from 'statehost';
import { onTestFinished } from 'vitest';
import { openTelemetry } from '../../src/telemetry/server.ts';
import { app } from '../support/hosts.ts';

/** A host with one service, not yet started, whose telemetry is on `port`. */
export async function serve(port, name = 'db') {
  const db = service({ name });
  const host = createHost(app([db]), { logger: false });
  const server = await openTelemetry(host, { host: '127.0.0.1', port });
  onTestFinished(() => host.stop().then(server.close));
  return { host, db, close: server.close };
}
