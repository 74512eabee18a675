import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { setting, until } from './checks.ts';

/** Runs Node in apps/, where each source has its compiled file beside it. */
export function node(args: string[], env: Record<string, string> = {}) {
  const cwd = fileURLToPath(new URL('../apps', import.meta.url));
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  let isOver = false;
  const ended = once(child, 'close').then(([code, signal]) => {
    isOver = true;
    const lines = output.stdout.match(/^\{.*\}$/gm) ?? [];
    const logs = lines.map((line): Record<string, unknown> => JSON.parse(line));
    return { code: code ?? signal, ...output, logs };
  });

  const says = (pattern: RegExp) =>
    until(() => {
      const match = pattern.exec(output.stdout);
      assert.ok(match || !isOver, `It ended without saying ${pattern}:\n${output.stdout}${output.stderr}`);
      return match;
    });

  return {
    child,
    ended,
    says,
    /** The first local address that it prints. */
    address: async () => (await says(/http:\/\/127\.0\.0\.1:\d+(?=\D)/))[0],
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}

export const statehost = (args: string[], env?: Record<string, string>) =>
  node([setting('BIN'), ...args], env);
