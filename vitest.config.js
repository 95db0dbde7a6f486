import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

// No test measures time. The limit only ends one that hangs, so it leaves room for a slow and busy machine.
const timeout = 300_000;

export default defineConfig({
  // Tests name the sources in lib/, for their types, and Node runs the build of them. That is what is shipped, and
  // it spares transforming the sources and loading them anew for each file.
  resolve: { alias: [{ find: /^(\.\.\/)+lib\//, replacement: join(import.meta.dirname, 'dist/') }] },
  test: {
    server: { deps: { external: [/\/dist\//] } },
    include: ['test/**/*.test.ts'],
    maxWorkers: '100%',
    testTimeout: timeout,
    hookTimeout: timeout,
    expect: { poll: { timeout } },
  },
});
