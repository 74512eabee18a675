/** A small application: a poll, and messages to other rollups. Put your own handlers here. */
import { z } from 'zod';
import type { Handler } from './handlers.ts';
import { parsePayload, toPayload } from './payloads.ts';

const voteRequest = z.object({ vote: z.string().regex(/^[\w -]{1,40}$/) });
const messageRequest = z.object({ to: z.string(), text: z.string() });

/** `{ "vote": "tabs" }` */
const countVote: Handler = ({ payload, state, notice }) => {
  const request = parsePayload(voteRequest, payload);
  if (!request) return 'reject';
  const votes = Number(state.get(`votes/${request.vote}`)) + 1;
  state.set(`votes/${request.vote}`, votes);
  notice(toPayload({ option: request.vote, votes }));
  return 'accept';
};

/** `{ "to": "another-rollup", "text": "hello" }` */
const sendMessage: Handler = ({ metadata, payload, state, notice }) => {
  const request = parsePayload(messageRequest, payload);
  if (!request) return 'reject';
  state.set('messages', Number(state.get('messages')) + 1);
  notice(
    toPayload({
      TxType: 'InAppMessage',
      Origin: metadata.sender,
      Destination: request.to,
      Payload: request.text,
    }),
  );
  return 'accept';
};

export const handlers = [countVote, sendMessage];
