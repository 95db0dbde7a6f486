import { defineConfig } from 'vitest/config';

// No test measures time. The limit only ends one that hangs, so it leaves room for a slow and busy machine.
const timeout = 300_000;

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    maxWorkers: '100%',
    testTimeout: timeout,
    hookTimeout: timeout,
    expect: { poll: { timeout } },
  },
});
