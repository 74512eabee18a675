import type { Hex } from 'viem';
import type { Input } from './contracts.ts';
import type { Verdict } from './database.ts';

export interface Request extends Input {
  /** JSON values by key. What a handler sets is kept only if it accepts. */
  state: { get(key: string): unknown; set(key: string, value: unknown): void };
  /** Emits a notice, likewise. */
  notice(payload: Hex): void;
}

export type Handler = (request: Request) => 'accept' | 'reject' | Promise<'accept' | 'reject'>;

export interface Dispatch {
  handlers: readonly Handler[];
  /** Every handler runs, not only those up to the first that accepts. */
  broadcast: boolean;
  stored(key: string): string | undefined;
  onError(error: unknown): void;
}

/** Offers an input to each handler in turn. A reject or a throw passes it on, with nothing changed. */
export async function dispatch(
  input: Input,
  { handlers, broadcast, stored, onError }: Dispatch,
): Promise<Verdict> {
  let verdict: Verdict = { accepted: false, changes: new Map(), notices: [] };
  for (const handler of handlers) {
    const changes = new Map(verdict.changes);
    const notices = [...verdict.notices];
    const state: Request['state'] = {
      get: (key) => JSON.parse(changes.get(key) ?? stored(key) ?? 'null'),
      set: (key, value) => void changes.set(key, JSON.stringify(value ?? null)),
    };
    try {
      if ((await handler({ ...input, state, notice: (payload) => void notices.push(payload) })) !== 'accept')
        continue;
    } catch (error) {
      onError(error);
      continue;
    }
    verdict = { accepted: true, changes, notices };
    if (!broadcast) break;
  }
  return verdict;
}
