import type { IncomingMessage } from 'node:http';
import { type Deferred, deferred } from '../../../base/deferred.ts';
import type { Answer } from './answers.ts';
import { type Id, idToJson } from './ids.ts';

/** Every error that we send has its code first. */
function codeOf(answer: Answer): number | undefined {
  const code = /^"error":\{"code":([^,]+)/.exec(answer)?.[1];
  return code === undefined ? undefined : Number(code);
}

/** What plugins are told of one call. It does no work unless there is one to tell. */
export class WatchedCall {
  private answered?: Deferred<number | undefined>;

  constructor(
    readonly hook: 'method' | 'subscription',
    private readonly method: string,
    private readonly id: Id = null,
  ) {}

  details(request: IncomingMessage) {
    this.answered = deferred();
    const { method, id } = this;
    const text = id === null ? undefined : typeof id === 'string' ? id : idToJson(id);
    return { rpc: { method, id: text, request, answered: this.answered.promise } };
  }

  answerWith(answer: Answer | Promise<Answer>): Answer | Promise<Answer> {
    const { answered } = this;
    if (!answered) return answer;
    if (typeof answer === 'string') answered.resolve(codeOf(answer));
    else void answer.then((settled) => answered.resolve(codeOf(settled)));
    return answer;
  }
}
