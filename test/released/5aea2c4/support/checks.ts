import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import { inspect } from 'node:util';
import { pino } from 'pino';
import { type AnyService, orchestrator } from 'statehost';

/** Says its name first, so that the last line of a program that fails or hangs names the check. */
export async function check(name: string, body: () => unknown): Promise<void> {
  console.log(`- ${name}`);
  await body();
}

/** What the runner provides. */
export function setting(name: 'BIN' | 'FOLDER' | 'FREE_PORT' | 'POSTGRES_URL') {
  const value = process.env[`RELEASED_${name}`];
  assert.ok(value, `RELEASED_${name} is not set. Run this program through released.test.ts.`);
  return value;
}

function fits(actual: unknown, expected: unknown): boolean {
  if (expected instanceof RegExp) return typeof actual === 'string' && expected.test(actual);
  if (expected === Number) return typeof actual === 'number';
  if (typeof expected !== 'object' || expected === null) return Object.is(actual, expected);
  if (typeof actual !== 'object' || actual === null) return false;
  if (Array.isArray(expected) && !(Array.isArray(actual) && actual.length === expected.length)) return false;
  return Object.entries(expected).every(([key, value]) => fits(Reflect.get(actual, key), value));
}

const show = (value: unknown) => inspect(value, { depth: 5 });

/** Equality that lets objects gain fields. A RegExp stands for a matching string, `Number` for any number. */
export function assertFits(actual: unknown, expected: unknown): void {
  if (!fits(actual, expected)) assert.fail(`${show(actual)} does not fit ${show(expected)}`);
}

/** The same for one item of a list, which may gain others. */
export function assertSome(list: readonly unknown[] | undefined, expected: unknown): void {
  if (!hasSome(list, expected)) assert.fail(`Nothing in ${show(list)} fits ${show(expected)}`);
}

export const hasSome = (list: readonly unknown[] | undefined, expected: unknown): boolean =>
  list?.some((item) => fits(item, expected)) ?? false;

/** A promise that the program opens. */
export function gate<Value = void>() {
  let open!: (value: Value) => void;
  const opened = new Promise<Value>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

/** Asks until there is an answer, however long that takes. */
export async function until<Answer>(ask: () => Answer | Promise<Answer>) {
  for (;;) {
    const answer = await ask();
    if (answer) return answer;
    await setTimeout(10);
  }
}

export const never = () => new Promise<never>(() => {});

export const aborted = (signal: AbortSignal) =>
  new Promise<unknown>((resolve) =>
    signal.aborted ? resolve(0) : signal.addEventListener('abort', resolve),
  );

export const throws = (message: string) => (): void => {
  throw new Error(message);
};

export const rejection = (promise: Promise<unknown>): Promise<unknown> =>
  promise.then(
    () => assert.fail('Expected a rejection.'),
    (error) => error,
  );

export function captureLogs() {
  const logs: Record<string, unknown>[] = [];
  return { logs, logger: pino({ level: 'trace' }, { write: (line) => void logs.push(JSON.parse(line)) }) };
}

export const app = (...services: AnyService[]) => orchestrator({ name: 'app', services });
