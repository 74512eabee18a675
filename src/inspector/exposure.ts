import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { formatAddress } from '../net/address.ts';
import type { Tree } from '../tree/tree.ts';
import type { InspectorOptions } from './options.ts';

const LOOPBACK_ADDRESS = /^(::1$|(::ffff:)?127\.)/;

/** Goes by the address that was bound, since a name may stand for any. */
export function warnIfExposed(
  server: Server,
  { logger, root }: Tree,
  { token, control }: InspectorOptions,
): void {
  const { address: host, port } = server.address() as AddressInfo;
  if (token !== undefined || LOOPBACK_ADDRESS.test(host)) return;
  const risk = control ? 'read errors and stacks, and pause or restart services' : 'read errors and stacks';
  const message = `the inspector listens on ${formatAddress({ host, port })} without a token, so whoever reaches it can ${risk}. Set --inspect-token (the option "token"), or keep it on loopback`;
  if (logger) logger.warn({ service: root.path }, message);
  else process.emitWarning(`${root.path}: ${message}`);
}
