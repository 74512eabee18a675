import { loadPackage } from '../base/own-files.ts';

export type Api = typeof import('@opentelemetry/api');

/** Only when it is needed, so that the entry point can be imported without the optional peer. */
export const loadApi = (): Api => loadPackage('tracing()', '@opentelemetry/api');

/** What the SDK's provider has, and the API's proxy for it, beyond the API's type. */
interface Provider {
  getDelegate?(): Provider;
  forceFlush?(): Promise<void>;
}

/** Has the registered SDK export the spans that it holds. */
export async function forceFlush(api: Api): Promise<void> {
  const proxy = api.trace.getTracerProvider() as Provider;
  await (proxy.getDelegate?.() ?? proxy).forceFlush?.();
}
