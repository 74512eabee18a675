import { stoppedError } from '../../base/errors.ts';
import { throttled } from '../../base/log/throttle.ts';
import type { ServiceInstance } from '../../kinds/service-instance.ts';
import type { Requests } from './requests.ts';
import { cannotCross, pack } from './values.ts';

/** The resource of an isolated service: for each method in the child, a function that calls it. */
export class Calls {
  private count = 0;
  private isClosed = false;
  private readonly warn: (message: string) => void;

  constructor(
    private readonly instance: ServiceInstance,
    private readonly requests: Requests,
    private readonly maxCallsInFlight: number,
  ) {
    this.warn = throttled(instance.tree.clock, (message, suffix) => instance.log.warn(message + suffix));
  }

  resourceWith(methods: readonly string[]): object {
    return Object.fromEntries(
      methods.map((method) => [method, (...args: unknown[]) => this.call(method, args)]),
    );
  }

  /** Those in flight go on. */
  close(): void {
    this.isClosed = true;
  }

  private async call(method: string, args: unknown[]): Promise<unknown> {
    const answer = this.send(method, args);
    const release = this.instance.hold(`a call of ${method}()`);
    this.count++;
    try {
      return await answer;
    } finally {
      this.count--;
      release();
    }
  }

  private send(method: string, args: unknown[]): Promise<unknown> {
    const { member, state } = this.instance;
    if (this.isClosed)
      throw stoppedError(`${member.path} cannot take a call of ${method}(): it is ${state}.`);
    if (this.count >= this.maxCallsInFlight) {
      const refusal = `refused a call of ${method}(): ${this.count} are in flight. Wait for some, or raise maxCallsInFlight`;
      this.warn(refusal);
      throw Object.assign(new Error(`${member.path} ${refusal}.`), { code: 'ERR_TOO_MANY_CALLS' });
    }
    try {
      return this.requests.ask({ type: 'call', method, args: pack(args, 'arguments') });
    } catch (error) {
      throw cannotCross(`The call of ${method}() on ${member.path}`, error);
    }
  }
}
