import { createRequire } from 'node:module';
import { invalid } from '../base/errors.ts';

export type Api = typeof import('@opentelemetry/api');

/** Only when it is needed, so that the entry point can be imported without the optional peer. */
export function loadApi(): Api {
  try {
    return createRequire(import.meta.url)('@opentelemetry/api');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    throw invalid('tracing() needs the package "@opentelemetry/api". Run: npm install @opentelemetry/api');
  }
}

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
