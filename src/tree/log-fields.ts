import type { Logger } from 'pino';
import type { ServiceError } from '../base/errors.ts';
import { complaintsAbout } from './observers.ts';
import type { HostView } from './observing.ts';
import type { TreeOptions } from './tree.ts';

type Source = (error?: ServiceError) => object | undefined;

/** Adds the `logFields` of plugins to each line of a host's log. */
export class LogFields {
  /** Stands in for the given logger, which its owner may use for other things, and is left as it is. */
  readonly logger: Logger;
  /** The error that is being logged. */
  private error?: ServiceError;

  static of({ logger, clock, plugins = [] }: TreeOptions): LogFields | undefined {
    const sources = plugins.flatMap((plugin, index): Source[] => {
      if (!plugin.logFields) return [];
      const complain = complaintsAbout(`plugins[${index}]`, { clock, logger });
      const source: Source = (error) => {
        try {
          return { ...plugin.logFields?.(error) };
        } catch (thrown) {
          complain(thrown);
          return undefined;
        }
      };
      return [source];
    });
    const key = logger && sources.length > 0 && mixinKeyOf(logger);
    return key ? new LogFields(logger, key, sources) : undefined;
  }

  private constructor(given: Logger, key: symbol, sources: readonly Source[]) {
    const ownMixin: ((...args: unknown[]) => object) | undefined = Reflect.get(given, key);
    // A mixin, unlike bindings, is merged with the line's fields, so that no key is written twice.
    const mixin = (...args: unknown[]): object =>
      Object.assign({}, ...sources.map((source) => source(this.error)), ownMixin?.apply(given, args));
    this.logger = Object.create(given, { [key]: { value: mixin, writable: true } });
  }

  /** A view for what logs the events, so that plugins learn which error a line is about. */
  follow(host: HostView): Pick<HostView, 'subscribe' | 'describe'> {
    return {
      describe: host.describe,
      subscribe: (listener) =>
        host.subscribe((event) => {
          this.error = event.type === 'error' ? event.error : undefined;
          try {
            return listener(event);
          } finally {
            this.error = undefined;
          }
        }),
    };
  }
}

/** pino takes a mixin only for a root logger, and each copy of pino keeps it under a symbol of its own. */
function mixinKeyOf(logger: object | null): symbol | undefined {
  if (!logger) return undefined;
  const key = Object.getOwnPropertySymbols(logger).find(({ description }) => description === 'pino.mixin');
  return key ?? mixinKeyOf(Object.getPrototypeOf(logger));
}
