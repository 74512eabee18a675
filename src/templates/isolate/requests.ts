import { type Deferred, deferred } from '../../base/async/promises.ts';
import type { Answer, Request, ToChild } from './messages.ts';
import { unpack } from './values.ts';

/** What a host has asked of a child, and has had no answer to. Those who ask keep their number bounded. */
export class Requests {
  private readonly open = new Map<number, { request: Request; answer: Deferred<unknown> }>();
  private lastId = 0;
  private errorFor?: (request: Request) => Error;

  constructor(private readonly send: (message: ToChild) => void) {}

  /** Throws at once if the request cannot be written. */
  ask(request: Request): Promise<unknown> {
    if (this.errorFor) return Promise.reject(this.errorFor(request));
    const id = ++this.lastId;
    this.send({ id, ...request });
    const answer = deferred<unknown>();
    this.open.set(id, { request, answer });
    return answer.promise;
  }

  settle({ id, isError, value }: Answer): void {
    const answer = this.open.get(id)?.answer;
    this.open.delete(id);
    if (isError) answer?.reject(unpack(value));
    else answer?.resolve(unpack(value));
  }

  /** Rejects all that is open, and all that is asked from now on. */
  close(errorFor: (request: Request) => Error): void {
    this.errorFor = errorFor;
    for (const { request, answer } of this.open.values()) answer.reject(errorFor(request));
    this.open.clear();
  }
}
