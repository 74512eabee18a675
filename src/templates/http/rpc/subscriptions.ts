import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { systemClock, withDeadline } from '../../../base/clock.ts';
import { deferred } from '../../../base/deferred.ts';
import { CODES, RpcError } from '../../../net/rpc-error.ts';
import type { Method } from '../catalogue.ts';
import { isAbortEcho } from '../owner.ts';
import type { Registration } from '../registry.ts';
import type { Rules } from '../rules.ts';
import type { RpcContext } from '../types.ts';
import { type Answer, failure, toJson } from './answers.ts';
import { type Caller, callMethod } from './call.ts';

/** What one message may do to its connection's subscriptions. */
export interface Subscriber {
  subscribe(feed: Registration<Method>, params: unknown[]): Answer | Promise<Answer>;
  unsubscribe(id: unknown): Answer;
}

export interface Channel extends Caller {
  /** Resolves, if at all, when the peer has caught up. */
  push(text: string): Promise<void> | undefined;
  /** Closes once the calls in flight are answered. */
  retire(code: number, reason: string): void;
}

/** A generator that never waits must not keep the event loop from turning. */
const NOTIFICATIONS_PER_TURN = 100;

/** The subscriptions of one WebSocket. */
export class Subscriptions {
  private readonly active = new Map<string, AbortController>();

  constructor(
    private readonly channel: Channel,
    private readonly rules: Rules,
  ) {}

  /** `answered` settles when the caller has been sent the id, which must come before any notification. */
  subscribe(
    { owner, value: feed }: Registration<Method>,
    params: unknown[],
    answered: Promise<void>,
  ): Answer | Promise<Answer> {
    const open = (valid: unknown, { caller }: RpcContext): string => {
      if (this.active.size >= this.rules.limits.subscriptions) {
        this.rules.refusals.overLimit(
          'refused a subscription on a connection with too many',
          'subscriptions',
        );
        throw new RpcError(
          CODES.limitExceeded,
          `Too many subscriptions: the limit is ${this.rules.limits.subscriptions}`,
        );
      }
      const id = `0x${randomBytes(16).toString('hex')}`;
      const controller = new AbortController();
      controller.abort = owner.ctx.bind(controller.abort);
      const values = feed.handler(valid, { signal: controller.signal, caller }) as AsyncIterable<unknown>;
      owner.ctx.waitUntil(
        this.keep(id, controller, { owner, value: feed }, values, answered),
        'a subscription',
      );
      return id;
    };
    return callMethod(
      { owner, value: { ...feed, handler: open } },
      params,
      this.channel,
      this.rules,
      'subscription',
    );
  }

  unsubscribe(id: unknown): Answer {
    const controller = typeof id === 'string' ? this.active.get(id) : undefined;
    controller?.abort();
    return controller ? '"result":true' : failure(CODES.subscriptionNotFound, 'Subscription not found');
  }

  /** The protocol cannot say that a subscription has broken off, so the connection closes and the client sees that. */
  private async keep(
    id: string,
    controller: AbortController,
    { owner, value: { name, namespace } }: Registration<Method>,
    values: AsyncIterable<unknown>,
    answered: Promise<void>,
  ): Promise<void> {
    const { signal } = controller;
    const over = deferred();
    this.active.set(id, controller);
    signal.addEventListener('abort', () => {
      this.active.delete(id);
      over.resolve();
    });
    const listeners = [
      this.channel.onGone(() => controller.abort()),
      owner.stopping.on(() => {
        controller.abort();
        this.channel.retire(1001, 'A subscription has ended');
      }),
    ];

    const head = `{"jsonrpc":"2.0","method":"${namespace}_subscription","params":{"subscription":"${id}","result":`;
    const pumped = answered
      .then(() => this.pump(name, values, head, signal))
      .catch((error) => {
        if (isAbortEcho(signal, error)) return;
        owner.ctx.report(error);
        if (!signal.aborted) this.channel.retire(1011, 'A subscription has failed');
      })
      .finally(() => controller.abort());

    await over.promise;
    for (const forget of listeners) forget();
    await withDeadline(systemClock, this.rules.limits.closeTimeout, pumped, () =>
      owner.ctx.log.warn(`a subscription of "${namespace}" goes on after its signal has aborted`),
    );
  }

  private async pump(
    name: string,
    values: AsyncIterable<unknown>,
    head: string,
    signal: AbortSignal,
  ): Promise<void> {
    let sent = 0;
    for await (const value of values) {
      if (signal.aborted) return;
      await this.channel.push(`${head}${toJson(value, name, this.rules.bigint)}}}`);
      if (++sent % NOTIFICATIONS_PER_TURN === 0) await nextTurn();
      if (signal.aborted) return;
    }
  }
}
