import { afterAll, afterEach, vi } from 'vitest';

// XState's development build warns of misuse, and users would see that in their own test runs.
const warnings = [];
console.warn = (text) => warnings.push(text);
afterEach(() => {
  if (warnings.length > 0) throw new Error(`Unexpected warnings:\n${warnings.splice(0).join('\n')}`);
});

// The next file runs in the same process.
afterAll(() => void vi.useRealTimers().unstubAllEnvs().restoreAllMocks());
