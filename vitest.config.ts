import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/postgres.ts', 'test/support/redis.ts'],
    // Importing the gateway takes seconds, so each worker does it once. Tests share no state: each has its own database.
    isolate: false,
    // These only end a hang: each wait has a shorter limit of its own.
    testTimeout: 240_000,
    hookTimeout: 240_000,
    // The suites mostly wait on sockets and timers, so more of them than cores can run at once.
    maxWorkers: 3,
  },
});
