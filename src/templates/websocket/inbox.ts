import { isThenable } from '../../base/async/promises.ts';

export type Message = string | Buffer;

/** Past either, the socket is paused. What was already read from it still arrives. */
const MAX_WAITING_BYTES = 1024 * 1024;
const MAX_WAITING_MESSAGES = 1000;

export interface Consumer {
  handle(message: Message): unknown;
  /** Marks work that the service's stop waits for. Returns a function that ends it. */
  hold(label: string): () => void;
  fail(error: unknown): void;
  setPaused(paused: boolean): void;
  onEmpty(): void;
}

/** Hands messages to a consumer one at a time, in order, and pauses their source when it falls behind. */
export class Inbox {
  isBusy = false;
  private waiting: Message[] = [];
  private next = 0;
  private bytes = 0;
  private isPaused = false;
  private isClosed = false;

  constructor(private readonly consumer: Consumer) {}

  push(message: Message): void {
    if (this.isClosed) return;
    if (!this.isBusy) {
      this.run('onMessage', () => this.consumer.handle(message));
      return;
    }
    this.bytes += message.length;
    if (this.waiting.push(message) >= MAX_WAITING_MESSAGES || this.bytes >= MAX_WAITING_BYTES)
      this.setPaused(true);
  }

  /** Runs a task, with messages kept waiting until it and then they are done. */
  run(label: string, task: () => unknown): void {
    try {
      const result = task();
      if (isThenable(result)) void this.finish(label, result);
    } catch (error) {
      this.consumer.fail(error);
    }
  }

  private async finish(label: string, first: PromiseLike<unknown>): Promise<void> {
    this.isBusy = true;
    let release = this.consumer.hold(label);
    try {
      await first;
      if (label !== 'onMessage' && this.waiting.length > 0) {
        const earlier = release;
        release = this.consumer.hold('onMessage');
        earlier();
      }
      while (this.next < this.waiting.length)
        await this.consumer.handle(this.waiting[this.next++] as Message);
    } catch (error) {
      this.consumer.fail(error);
    }
    this.isBusy = false;
    this.clear();
    this.consumer.onEmpty();
    release();
  }

  /** Lets the message in hand finish, and drops the rest. */
  close(): void {
    this.isClosed = true;
    this.clear();
  }

  private clear(): void {
    this.waiting = [];
    this.next = 0;
    this.bytes = 0;
    this.setPaused(false);
  }

  private setPaused(paused: boolean): void {
    if (paused !== this.isPaused) this.consumer.setPaused(paused);
    this.isPaused = paused;
  }
}
