import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/postgres.ts',
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // The suites mostly wait on sockets and timers, so more of them than cores can run at once.
    maxWorkers: 3,
  },
});
