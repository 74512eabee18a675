/** `statehost ctl`: sends one of the dashboard's commands to an inspector. */
import { WebSocket } from 'ws';
import type { Command, CommandResult, ToHost } from '../../viz/model.ts';
import { describe, invalid } from '../base/errors.ts';
import { isRecord } from '../base/spec/fields.ts';
import { systemClock, withDeadline } from '../base/time/clock.ts';
import { formatDuration, parseDuration } from '../base/time/duration.ts';
import { DEFAULT_PORT, tokenField } from '../inspector/options.ts';
import { formatAddress, parseAddress } from '../net/address.ts';
import { printable } from './plain-text.ts';

export interface CtlFlags {
  at?: string;
  timeout?: string;
  inspectToken?: string;
}

interface Order {
  readonly command: Command;
  readonly name: string;
  readonly at: string;
  readonly timeout: number;
  readonly token?: string;
}

const GREETING_TIMEOUT = 5000;
const WHERE = 'Give --at the address that the program logs as "dashboard on".';

/** Prints what happened. Returns the exit code: 0 only when it was done. */
export async function control(command: Command, name: string, flags: CtlFlags): Promise<number> {
  const { ok, text } = await deliver({ command, name, ...readFlags(flags) });
  if (ok) console.log(printable(text));
  else console.error(`statehost: ${printable(text)}`);
  return ok ? 0 : 1;
}

function readFlags(flags: CtlFlags): Omit<Order, 'command' | 'name'> {
  const { at = `${DEFAULT_PORT}`, timeout = '1m', inspectToken: token } = flags;
  // The address may be pasted from the log or the browser, and then may hold the token.
  const address = parseAddress(at.replace(/^http:\/\/([^/#?]*).*/, '$1'));
  if (!address) throw invalid(`--at must be an address such as 127.0.0.1:${DEFAULT_PORT}.`);
  const limit = parseDuration(timeout);
  if (!(limit > 0 && limit < Infinity))
    throw invalid(`--timeout must be a duration such as 30s, not "${timeout}".`);
  if (token !== undefined && !tokenField.accepts(token))
    throw invalid(`--inspect-token must be ${tokenField.expected}.`);
  return { at: formatAddress(address), timeout: limit, token };
}

const refusal = (text: string): CommandResult => ({ ok: false, text });

const notAnInspector = (at: string, sign: string): string =>
  `${at} is not a statehost inspector that knows ctl: ${sign}. ${WHERE}`;

async function deliver(order: Order): Promise<CommandResult> {
  const { command, name, at, timeout, token } = order;
  const socket = new WebSocket(`ws://${at}/ctl`, {
    headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
    maxPayload: 1024 * 1024,
  });
  const broken = new Promise<string>((resolve) => {
    socket.on('unexpected-response', (_request, { statusCode }) => resolve(explainStatus(order, statusCode)));
    socket.on('error', (error) => resolve(explainError(at, error)));
    socket.on('close', () => resolve(notAnInspector(at, 'it hung up')));
  });
  /** The next message, or why there is none. */
  function next(limit: number, late: string, lost?: string): Promise<Record<string, unknown> | string> {
    const message = new Promise<Record<string, unknown>>((resolve) =>
      socket.once('message', (data) => resolve(parse(String(data)))),
    );
    return withDeadline(
      systemClock,
      limit,
      Promise.race([message, broken.then((why) => lost ?? why)]),
      () => late,
    );
  }

  try {
    const patience = Math.min(timeout, GREETING_TIMEOUT);
    const hello = await next(
      patience,
      `${at} did not answer in ${formatDuration(patience)}, so nothing was sent. It is blocked, or is no inspector. ${WHERE}`,
    );
    if (typeof hello === 'string') return refusal(hello);
    if (hello.type !== 'hello') return refusal(notAnInspector(at, 'it speaks another protocol'));
    if (!hello.control)
      return refusal(
        `Controls are off at ${at}. Run the program with --inspect-control, or give its inspector "control: true".`,
      );

    socket.send(JSON.stringify({ type: 'command', command, path: name } satisfies ToHost));
    const result = await next(
      timeout,
      `The ${command} of ${name} has not ended after ${formatDuration(timeout)}, and goes on. See what it waits for on http://${at}, or give a longer --timeout.`,
      `The host at ${at} went away before the ${command} of ${name} had ended. See its log.`,
    );
    if (typeof result === 'string') return refusal(result);
    if (typeof result.text !== 'string') return refusal(notAnInspector(at, 'it speaks another protocol'));
    return { ok: result.ok === true, text: result.text };
  } finally {
    socket.terminate();
  }
}

function parse(text: string): Record<string, unknown> {
  try {
    const message: unknown = JSON.parse(text);
    return isRecord(message) ? message : {};
  } catch {
    return {};
  }
}

function explainStatus({ at, token }: Order, status?: number): string {
  if (status === 401)
    return `${at} ${token === undefined ? 'asks for a token' : 'refused the token'}. Set STATEHOST_INSPECT_TOKEN to the one that the program was started with.`;
  if (status === 503) return `${at} is too busy to take a command (503). Try again.`;
  return notAnInspector(at, `it answered ${status}`);
}

function explainError(at: string, error: NodeJS.ErrnoException): string {
  if (error.code === 'ECONNREFUSED')
    return `Nothing listens on ${at}. Run the program with --inspect-control. ${WHERE}`;
  const isUnreached = error.syscall === 'connect' || error.syscall === 'getaddrinfo';
  return isUnreached
    ? `Cannot reach ${at}: ${describe(error)}. ${WHERE}`
    : notAnInspector(at, describe(error));
}
