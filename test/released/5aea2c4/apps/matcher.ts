/** The module of an isolated service. */
import { service } from 'statehost';
import { aborted, never } from '../support/checks.ts';

export default ({ pattern, spins = false }: { pattern: RegExp; spins?: boolean }) =>
  service({
    name: 'matcher',
    onStart: () => ({
      test: (text: string) => ({ matches: pattern.test(text), pid: process.pid }),
      echo: (value: unknown) => value,
      hang: never,
    }),
    async serve({ signal, sleep }) {
      await sleep(1);
      while (spins);
      await aborted(signal);
    },
  });
