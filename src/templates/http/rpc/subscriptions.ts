import { CODES } from '../../../net/rpc-error.ts';
import { Trigger } from '../owner.ts';
import type { Rules } from '../rules.ts';
import { type Answer, failure, METHOD_NOT_FOUND, UNAVAILABLE } from './answers.ts';
import type { Feeds } from './feeds.ts';
import { type Channel, Subscription } from './subscription.ts';

/** What one message may do to its connection's subscriptions. */
export interface Subscriber {
  /** `name` is such as `eth_newHeads`. */
  subscribe(name: string, params: unknown[]): Answer | Promise<Answer>;
  unsubscribe(id: unknown): Answer;
}

/** The subscriptions of one WebSocket. */
export class Subscriptions {
  /** The connection is about to close, so no subscribe waits any longer. */
  readonly closing = new Trigger();
  /** Those that still wait for their service too, so that one limit bounds both. */
  private readonly all = new Map<string, Subscription>();

  constructor(
    private readonly channel: Channel,
    private readonly feeds: Feeds,
    private readonly rules: Rules,
  ) {
    channel.onGone(() => this.closing.fire());
  }

  /** `answered` settles when the caller has been sent the answer. */
  subscribe(name: string, params: unknown[], answered: Promise<void>): Answer | Promise<Answer> {
    const { feeds, rules } = this;
    const { limits, refusals } = rules;
    if (this.all.size >= limits.subscriptions) {
      refusals.overLimit('refused a subscription on a connection with too many', 'subscriptions');
      return failure(CODES.limitExceeded, `Too many subscriptions: the limit is ${limits.subscriptions}`);
    }
    const subscription = new Subscription(this.channel, feeds, rules, params, answered);
    this.all.set(subscription.id, subscription);
    subscription.ended.on(() => this.all.delete(subscription.id));

    if (!feeds.isComing(name)) return this.open(subscription, name);
    // Clients subscribe again once, right after a close, and take an error as final.
    return feeds.wait(name, this.closing, limits.subscribeTimeout).then(() => {
      if (feeds.isComing(name) && !this.closing.fired)
        refusals.overLimit('refused a subscription whose service was not ready in time', 'subscribeTimeout');
      return this.open(subscription, name);
    });
  }

  private open(subscription: Subscription, name: string): Answer | Promise<Answer> {
    const feed = this.feeds.get(name);
    if (feed?.owner.isServing && !subscription.ended.fired) return subscription.open(feed);
    subscription.ended.fire();
    return feed || this.feeds.isStarting() ? UNAVAILABLE : METHOD_NOT_FOUND;
  }

  unsubscribe(id: unknown): Answer {
    const subscription = typeof id === 'string' ? this.all.get(id) : undefined;
    subscription?.ended.fire();
    return subscription ? '"result":true' : failure(CODES.subscriptionNotFound, 'Subscription not found');
  }
}
