import type { ServiceInstance } from '../../kinds/service-instance.ts';
import { findBlocker } from '../../tree/ordering.ts';

/** Calls each listener once. Unlike an `AbortSignal`, it is cheap and takes any number of them. */
export class Trigger {
  fired = false;
  private readonly listeners = new Set<() => void>();

  /** Returns a function that takes the listener off again. */
  on(listener: () => void): () => void {
    if (this.fired) listener();
    else this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  fire(): void {
    this.fired = true;
    for (const listener of this.listeners) listener();
    this.listeners.clear();
  }
}

/** Whether a handler's error only says that the signal which it was given has aborted. */
export function isAbortEcho(signal: AbortSignal | undefined, error: unknown): boolean {
  return signal?.aborted === true && (error as Error | undefined)?.name === 'AbortError';
}

/** One run of a service that has registered something on a server. */
export class Owner {
  /** It has entered `stopping`: subscriptions and peers end now. */
  readonly stopping = new Trigger();
  /** It waits no longer: whatever is still in flight is cut off. */
  readonly stopped = new Trigger();

  constructor(readonly instance: ServiceInstance) {
    instance.ctx.signal.addEventListener('abort', () => this.stopping.fire());
    instance.defer(() => this.stopped.fire());
  }

  get path(): string {
    return this.instance.member.path;
  }

  get isServing(): boolean {
    return this.instance.state === 'ready';
  }

  /** It has stopped, and no later run of it will register the same again. */
  get isGone(): boolean {
    const { member } = this.instance;
    if (!this.stopped.fired) return false;
    return !member.parent || member.instance?.state === 'ready' || findBlocker(member) !== undefined;
  }

  /** Logs and records a throw of its code, which fails one request and not the service. */
  report(error: unknown): void {
    this.instance.report(this.instance.error('serve', error));
  }
}
