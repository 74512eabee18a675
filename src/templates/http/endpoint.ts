/** Where a server listens: the fields that both templates have. */
import { resolve } from 'node:path';
import { invalid } from '../../base/errors.ts';
import { type Fields, field, portNumber, required, text } from '../../base/spec/fields.ts';
import { fromContext, resolveField } from '../../base/spec/template.ts';
import { type Endpoint, LOOPBACK } from '../../net/address.ts';
import type { Needs, StartContext } from '../../public.ts';
import type { EndpointSpec } from './types.ts';

const socketPath = field(
  'the path of a unix socket',
  (value) => text.accepts(value) && !String(value).includes('\0'),
);

export const endpointFields: Fields = {
  port: fromContext(portNumber),
  host: fromContext(text),
  path: fromContext(socketPath),
};

export function checkEndpoint<N extends Needs>(owner: string, { port, host, path }: EndpointSpec<N>): void {
  if (path === undefined && port === undefined)
    throw invalid(`${owner}: "port" must be ${portNumber.expected}. For a unix socket, give "path" instead.`);
  if (path !== undefined && (port ?? host) !== undefined) {
    throw invalid(
      `${owner}: "path" is a unix socket to listen on, in place of "port" and "host". Give one or the other.`,
    );
  }
}

export async function resolveEndpoint<N extends Needs>(
  ctx: StartContext<N>,
  { port = 0, host = LOOPBACK, path }: EndpointSpec<N>,
): Promise<Endpoint> {
  if (path !== undefined)
    return { path: resolve(await resolveField(ctx, 'path', path, required(socketPath))) };
  return {
    port: await resolveField(ctx, 'port', port, required(portNumber)),
    host: await resolveField(ctx, 'host', host, required(text)),
  };
}
